"""WorldPop's rasters of residents per pixel, one for each country and year."""

from pathlib import Path

from usn_gpu.places.download import BadReply, Download

_LAST_YEAR_OF_FIRST_SERIES = 2020
_OWN_CODES = {"XKX": "KOS"}
_FIRST_SERIES = {
    "100m": "Global_2000_2020/{year}/{ISO}/{iso}_ppp_{year}_UNadj.tif",
    "1km": "Global_2000_2020_1km_UNadj/{year}/{ISO}/{iso}_ppp_{year}_1km_Aggregated_UNadj.tif",
}
_R2025A = "Global_2015_2030/R2025A/{year}/{ISO}/v1/"
_SECOND_SERIES = {
    "100m": _R2025A + "100m/constrained/{iso}_pop_{year}_CN_100m_R2025A_v1.tif",
    "1km": _R2025A + "1km_ua/constrained/{iso}_pop_{year}_CN_1km_R2025A_UA_v1.tif",
}


def _check_raster(path: Path) -> None:
    """Reading the last row shows a file cut short, even where the server stated no length."""
    import rasterio
    from rasterio.windows import Window

    try:
        with rasterio.open(path, driver="GTiff") as dataset:
            dataset.read(1, window=Window(0, dataset.height - 1, dataset.width, 1))
    except rasterio.errors.RasterioError:
        raise BadReply("the reply is not a whole GeoTIFF") from None


def raster_download(base: str, country: str, year: int, resolution: str) -> Download:
    country = _OWN_CODES.get(country, country)
    series = _FIRST_SERIES if year <= _LAST_YEAR_OF_FIRST_SERIES else _SECOND_SERIES
    path = series[resolution].format(year=year, ISO=country.upper(), iso=country.lower())
    by_hand = (
        "Download that file by hand, or another from hub.worldpop.org, and give it with --raster."
    )
    return Download(
        f"{base.rstrip('/')}/Population/{path}", Path(path).name, _check_raster, by_hand
    )
