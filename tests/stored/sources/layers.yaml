territory: {tiles: tiles.csv, crs: "EPSG:3035", origin: [4414000, 2292000]}
ages: {country: ITA}
households: {roles: italy, sizes: italy}
schools: {country: ITA, mean_degree: 4}
work: {country: ITA, mean_degree: 3}
friendship:
  mean_degree: 1
  contacts: {country: ITA, setting: community}
  distance: {kind: table, file: decay.csv}
  cohesion: 0.5
  balance: 1
