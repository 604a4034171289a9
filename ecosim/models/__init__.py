"""The models. Each folder holds one family: parameters, state and kernel."""
