"""A continuous surface from values at places: the directed SAR, for any family.

`fit_surface(Sites.of(places, X, y)).surface.predict(new_places, new_X)` estimates it, and predicts anywhere.
"""
