# Declares the cumulative hazards, so that the simulator can draw a life given an age.
cimport cython


@cython.final
cdef class Hazards:
    # The shape, scale and location of each row's Weibull life. A shape of 0 stands for a table.
    cdef public double[:, ::1] weibulls
    cdef public int[:, ::1] spans  # the first and the last point of each row's table
    cdef public double[::1] ages
    cdef public double[::1] hazards

    cdef double at(self, int row, double age) noexcept nogil
    cdef double inverse(self, int row, double hazard) noexcept nogil
