base: groups.yaml
seeds: 2
keep_networks: true
outbreak: {transmission: 0.1, infectious_days: 3, index_cases: 3}
grid: {outbreak.transmission.trade: [0.1, 0]}
