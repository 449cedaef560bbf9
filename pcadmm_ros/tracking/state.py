"""What a target's state consists of. Every size and place in the tracker's arrays is from here."""


class State:
    """A position and a velocity, in that order.

    A cost ½⟨x, Y x⟩ − ⟨y, x⟩ on it is held as *coefficients*: the upper triangle of Y, then y.
    """

    def __init__(self, dimensions: int) -> None:
        self.dimensions = dimensions
        self.size = size = 2 * dimensions
        self.position, self.velocity = slice(dimensions), slice(dimensions, size)
        triangle = size * (size + 1) // 2
        self.coefficients = triangle + size
        self.matrix, self.vector = slice(triangle), slice(triangle, self.coefficients)
        self.lifted = dimensions + 2
        """The size of (position, its squared length, 1), in which even a range is linear."""


STATE = State(2)
