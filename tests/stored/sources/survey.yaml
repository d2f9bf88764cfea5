territory: {tiles: tiles.csv}
ages: florence
households: {sample: survey.csv}
friendship: {mean_degree: 2, contacts: italy}
