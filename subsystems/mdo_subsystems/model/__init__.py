"""What a method sees: elements behind one protocol, side by side over a vector of variables."""
