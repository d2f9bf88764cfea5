# Guarino et al.: what distance and density alone do to the friendship graph.
name: Distance and density
base: florence
seeds: 10
grid:
  households: [null]
  territory.density: [uniform, real]
  friendship.contacts: [null]
  friendship.fitness.kind: [constant]
  friendship.distance.beta: [0, 0.5, 2]
  friendship.mean_degree: [5, 10]
