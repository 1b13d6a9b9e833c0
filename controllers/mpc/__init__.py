"""Model predictive control of a canal's levels. docs/mpc.md explains the method."""
