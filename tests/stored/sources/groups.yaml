people: {file: people.csv, columns: {household: household}}
groups: {trade: {column: job, mean_degree: 3, fitness: true}}
friendship: {mean_degree: 2}
