# What does closing the schools do? The disease is illustrative.
name: Closing the schools of Florence
base: florence_full
seeds: 10
outbreak:
  r0: 1.8
  transmission: {household: 0.05, all: 0.015}
  latent_days: 1
  infectious_days: {mean: 4, sd: 1}
  index_cases: 20
  days: 300
  weekdays_only: [school, work]
grid:
  - outbreak.name: [Schools open]
  - outbreak.name: [Schools closed]
    outbreak.interventions: [[{layer: school, factor: 0, when_infected: 0.002}]]
