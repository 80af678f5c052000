"""Line and network equations, written once for every locator."""
