"""From a distance to a decision: responses, maps, entry selection and their plots."""
