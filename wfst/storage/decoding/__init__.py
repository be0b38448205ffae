"""The stages of a decode. `pipeline` runs them in order."""
