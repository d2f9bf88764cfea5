# A disease like influenza. The values are illustrative, and fitted to no real outbreak.
name: Influenza-like
r0: 1.8
# With r0, only the proportions between layers count. `all` is for every layer that is not named.
transmission: {household: 0.05, all: 0.015}
latent_days: 1
infectious_days: {mean: 4, sd: 1}
index_cases: 20
days: 250
