people: people.csv
territory: {boundary: town.geojson}
friendship: {mean_degree: 2}
