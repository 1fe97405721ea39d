"""The Sibson element, the functionals on it and the spline that it makes."""
