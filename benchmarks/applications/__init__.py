"""Models of Aviary, OpenConcept and pyCycle. Each package needs an environment of its own."""
