# Each table is named by its bundled short name, so a copy of this file works anywhere.
name: Rome
credit: >-
  Residents: Eurostat census 2021 grid, with ISTAT boundaries. Ages: ISTAT 2022 (CC BY 3.0).
  Households: Banca d'Italia, Survey on Household Income and Wealth.
  Contacts: POLYMOD (Mossong et al. 2008).
territory:
  tiles: rome
  crs: EPSG:3035
  origin: [4507000, 2065000]
  tile_size: 1000
  density: real
ages: rome
households:
  roles: italy
  sizes: italy
friendship:
  mean_degree: 5
  contacts: italy
  distance: {kind: power, beta: 2}
  fitness: {kind: lognormal, shift: 1, median: 2, sigma: 0.5}
