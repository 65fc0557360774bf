"""What all kernels use: the mesh, calls of compiled formulas, and how each case is going."""
