// Loads, and never calls startEngine.
self.name.trim()
