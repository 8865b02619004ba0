"""The numerical methods that forecasters and combiners share: Newton's method, Adam, and stored trees."""
