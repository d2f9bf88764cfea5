# Guarino et al.: the whole model, with households, real density and mixing by age.
name: The full model
base: florence
seeds: 10
grid:
  friendship.fitness.kind: [constant, lognormal]
  friendship.distance.beta: [0.5, 2]
  friendship.mean_degree: [5, 10]
