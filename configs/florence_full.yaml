# Florence with every part of the model on. `florence` is the paper's model.
name: Florence
credit: >-
  Residents and their ages: Eurostat census 2021 grid, with ISTAT boundaries; UN World Population
  Prospects 2024. Households: fitted to UN databases. Schools: World Bank; Italy's education
  ministry. Work: ILO. Contacts: Prem et al.
territory:
  tiles: florence_ages
  crs: EPSG:3035
  origin: [4414000, 2292000]
  ages: {0-14: age_0_14, 15-64: age_15_64, 65+: age_65plus}
ages: {country: ITA}
households: {country: ITA, revision: 2}
schools: {country: ITA, fitness: true}
work: {country: ITA, fitness: true}
friendship:
  contacts: {country: ITA, setting: rest}
  mean_degree: contacts
  balance: 1
