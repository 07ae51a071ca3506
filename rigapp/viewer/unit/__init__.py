"""The selected unit, in the view that suits its stimulus."""
