name: Florence
territory: {tiles: florence, crs: "EPSG:3035", origin: [4414000, 2292000]}
ages: {country: ITA}
households: {country: ITA}
schools: {country: ITA}
work: {country: ITA}
friendship: {mean_degree: 8, contacts: {country: ITA, setting: community}, balance: 1}
