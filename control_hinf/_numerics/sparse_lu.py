"""Factor a sparse matrix polynomial at many points."""


class SparsePolynomial:
    pass
