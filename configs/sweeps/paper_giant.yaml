# Guarino et al.: the giant component near its threshold, with people spread evenly.
name: The giant component
base: florence
seeds: 10
grid:
  households: [null, {roles: italy, sizes: italy}]
  territory.density: [uniform]
  friendship.contacts: [null]
  friendship.fitness.kind: [constant, lognormal]
  friendship.distance.beta: [0.5, 2]
  friendship.mean_degree: [1, 5]
figures: [giant_percent, components, mean_degree]
