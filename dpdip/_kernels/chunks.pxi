# A pass over many values goes chunk by chunk. Each chunk has sums of its own, so no total depends on the threads.

from cython.parallel cimport prange

cdef enum:
    CHUNK = 4096
    LEAST_CHUNKS = 4  # for each thread


cdef inline Py_ssize_t chunks_of(Py_ssize_t count) noexcept nogil:
    return (count + CHUNK - 1) // CHUNK


cdef inline Py_ssize_t chunk_end(Py_ssize_t chunk, Py_ssize_t count) noexcept nogil:
    return min((chunk + 1) * CHUNK, count)


cdef inline int threads_for(Py_ssize_t count, int most) noexcept nogil:
    return max(min(most, chunks_of(count) // LEAST_CHUNKS), 1)


cdef list totals(const double[:, ::1] by_chunk, Py_ssize_t chunks, int sums, int maxima):
    """Each chunk's row has its sums, and then its maxima."""
    cdef double[8] found
    cdef Py_ssize_t chunk
    cdef int k
    for k in range(sums + maxima):
        found[k] = 0
        for chunk in range(chunks):
            found[k] = found[k] + by_chunk[chunk, k] if k < sums else max(found[k], by_chunk[chunk, k])
    return [found[k] for k in range(sums + maxima)]
