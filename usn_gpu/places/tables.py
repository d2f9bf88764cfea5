"""Which tables a new configuration names, and what its reader should know of them."""

from pathlib import Path

from usn_gpu.config.schema import Config, HouseholdsConfig
from usn_gpu.config.sections import OfCountry, Section, TableFile
from usn_gpu.support import bundled
from usn_gpu.support.countries import Country
from usn_gpu.support.types import Settings

_ITALIAN = {"italy", "italy_5year", "florence", "viterbo", "sabaudia", "rome"}
_BUNDLED_CREDITS = {
    "ages": "Ages: ISTAT, Italy.",
    "households": "Households: Banca d'Italia, Survey on Household Income and Wealth, Italy.",
    "friendship.contacts": "Contacts: POLYMOD (Mossong et al. 2008), {}.",
}
_COUNTRY_CREDITS = {
    "ages": "Ages: UN World Population Prospects 2024.",
    "households": "Households: fitted to the UN Database on Household Size and Composition 2022.",
    "friendship.contacts": "Contacts: Prem et al.",
    "schools": "Schools: World Bank; Italy's education ministry.",
    "work": "Work: ILO.",
}
_LOCAL_FORMS = {
    "ages": "a census table: `ages: ages.csv`",
    "households": "a survey: `households: {sample: survey.csv}`",
    "friendship.contacts": "a matrix: `contacts: matrix.csv`",
}


def defaults(country: Country | None, given: Settings) -> Settings:
    """The country's tables; for Italy, or no country, the paper's."""
    papers = {"roles": "italy", "sizes": "italy"}
    if country is None or country.iso3 == "ITA":
        friendship = {"mean_degree": 5, "contacts": country and "italy"}
        return {"ages": "italy", "households": papers, "friendship": friendship}
    national = {"country": country.iso3}
    households = papers if {"households.roles", "households.sizes"} & given.keys() else national
    return {
        "ages": national,
        "households": households,
        "friendship": {"mean_degree": 5, "contacts": national},
    }


def _sections(config: Config) -> list[tuple[str, Section | None]]:
    households = config.households
    homes: list[Section | None] = (
        [households.roles, households.sizes]
        if isinstance(households, HouseholdsConfig)
        else [households]
    )
    return [
        ("ages", config.ages),
        *(("households", section) for section in homes),
        ("friendship.contacts", config.friendship.contacts),
    ]


def _bundled(config: Config) -> dict[str, str]:
    """The short name of each bundled table in use, by its key."""
    files = ((key, table.file) for key, table in _sections(config) if isinstance(table, TableFile))
    return {key: name for key, name in files if not Path(name).is_absolute()}


def _of_country(config: Config) -> list[str]:
    return [key for key, section in _sections(config) if isinstance(section, OfCountry)]


def credits(config: Config) -> list[str]:
    shipped = [_BUNDLED_CREDITS[key].format(table) for key, table in _bundled(config).items()]
    layers = (
        key for key, layer in config.layer_sections.items() if getattr(layer, "country", None)
    )
    return shipped + [_COUNTRY_CREDITS[key] for key in (*_of_country(config), *layers)]


def national_averages(config: Config) -> dict[str, str]:
    national = [
        *_of_country(config),
        *(key for key, name in _bundled(config).items() if name.startswith("italy")),
    ]
    return {
        key: f"This is a national average. For local figures, give {_LOCAL_FORMS[key]}."
        for key in national
    }


def caveats(config: Config, country: Country | None) -> dict[str, str]:
    by_key = {}
    if country is None or country.iso3 != "ITA":
        where = f"not {country.name}'s" if country else "and may not suit this place"
        by_key = {
            key: f"`{key}` uses Italy's tables, {where}. "
            "Give --country or local ones, or say so with results."
            for key, name in _bundled(config).items()
            if name in _ITALIAN
        }
    if config.friendship.contacts is None:
        by_key["friendship.contacts"] = (
            "There is no contact matrix, so mixing is age-blind. Give --country, a file, or one of "
            f"{', '.join(bundled.tables('contacts'))}."
        )
    return by_key


def offer_of_layers(config: Config, country: Country | None) -> str:
    if config.layer_sections:
        return ""
    code = country.iso3 if country else "ITA"
    return (
        f"# `usn init --full --country {code}` writes the most realistic model, with all layers.\n"
        "# For schools and workplaces, remove the # from the last two lines. Friendships must\n"
        f"# then leave those out: use `contacts: {{country: {code}, setting: community}}` above.\n"
        f"# schools: {{country: {code}}}\n"
        f"# work: {{country: {code}}}\n"
    )
