"""Text in bulk: the plain rows of a MATLAB matrix or a CSV file, and columns out of a table."""

from libc.math cimport floor, isfinite
from libc.string cimport memchr, memcpy

import numpy as np

cdef extern from "Python.h":
    double PyOS_string_to_double(const char*, char**, void*) except? -1.0

cdef double[23] POWERS_OF_TEN = [float(10**k) for k in range(23)]


cdef inline bint is_digit(char c) noexcept:
    return c'0' <= c <= c'9'


cdef inline bint is_letter(char c) noexcept:
    return c'a' <= c <= c'z' or c'A' <= c <= c'Z'


cdef inline bint is_blank(char c) noexcept:
    return c == c' ' or c == c'\t'


cdef inline const char* read_number(const char* p, double* value) except? NULL:
    """Read a signed decimal number; returns the place after it, or NULL if there is none."""
    cdef const char* begin = p
    cdef char* end
    cdef unsigned long long mantissa = 0
    cdef int digits = 0, decimals = 0
    p += p[0] == c'-' or p[0] == c'+'
    while is_digit(p[0]):
        mantissa = 10 * mantissa + (p[0] - c'0')
        digits += 1
        p += 1
    if p[0] == c'.':
        p += 1
        while is_digit(p[0]):
            mantissa = 10 * mantissa + (p[0] - c'0')
            decimals += 1
            p += 1
    if digits + decimals == 0:
        return NULL
    if digits + decimals > 15 or p[0] == c'e' or p[0] == c'E':
        value[0] = PyOS_string_to_double(begin, &end, NULL)
        return end
    # Both operands are exact, so the quotient is the correctly rounded number.
    value[0] = (-1.0 if begin[0] == c'-' else 1.0) * (mantissa / POWERS_OF_TEN[decimals])
    return p


def plain_rows(bytes text, Py_ssize_t at, int width, number_named):
    """Read rows of `width` plain numbers from text[at:], up to the first row that is anything else.
    A name counts as one if `number_named` gives it a value.

    Returns them and the offset of that row, which the caller's expression parser then takes.
    """
    cdef const char* base = text
    cdef const char* p = base + at
    cdef const char* after
    cdef Py_ssize_t rows = 0
    cdef int column = 0
    cdef dict named = {}
    table = np.empty((16, width))
    cdef double[:, ::1] out = table
    while True:
        while is_blank(p[0]):
            p += 1
        if p[0] == c'%' and p[1] != c'{':
            p = <const char*>memchr(p, c'\n', base + len(text) - p)
            if p == NULL:
                break
        if p[0] == c';' or p[0] == c'\n':
            if 0 < column < width:
                break
            p += 1
            rows += column > 0
            column = 0
            at = p - base
            if rows == out.shape[0]:
                table = np.concatenate([table, np.empty_like(table)])
                out = table
            continue
        after = read_number(p, &out[rows, column]) if column < width else NULL
        if after == NULL and column < width and is_letter(p[0]):
            after = p
            while is_letter(after[0]) or is_digit(after[0]) or after[0] == c'_':
                after += 1
            name = p[:after - p]
            if name not in named:
                named[name] = number_named(name)
            if named[name] is None:
                break
            out[rows, column] = named[name]
        if after == NULL or not (is_blank(after[0]) or after[0] in b",;\n%"):
            break
        p = after + (after[0] == c',')
        column += 1
    return table[:rows], at


def plain_cells(bytes text, double[::1] out):
    """Whether a line is exactly len(out) plain numbers with commas between them. If so, they are now in `out`."""
    cdef const char* p = text
    cdef const char* end = p + len(text)
    cdef Py_ssize_t k
    for k in range(out.shape[0]):
        while is_blank(p[0]):
            p += 1
        p = read_number(p, &out[k])
        if p == NULL or (k + 1 < out.shape[0] and p[0] != c','):
            return False
        p += k + 1 < out.shape[0]
    while is_blank(p[0]) or p[0] == c',' or p[0] == c'\n':
        p += 1
    return p == end


def count_bytes(const unsigned char[::1] data, bytes wanted):
    """How often each of the `wanted` bytes occurs."""
    cdef const unsigned char* at = &data[0]
    cdef unsigned char byte
    cdef unsigned int count
    cdef Py_ssize_t k
    counts = []
    for byte in wanted:
        count = 0
        for k in range(data.shape[0]):
            count += at[k] == byte
        counts.append(count)
    return counts


def csv_rows(Py_ssize_t count, bytes label, bytes keys, bytes numbers, bytes tails, const long long[::1] tail_ends,
             bytes more, bytes ending):
    """Lines of CSV: a label, a row of each of two JSON arrays, that row's tail, a row of any `more`, and an ending.
    A null is left out."""
    cdef Py_ssize_t row, done = 0, label_size = len(label), ending_size = len(ending)
    cdef bytearray text = bytearray(count * (label_size + ending_size) + len(keys) + len(numbers) + len(tails) + len(more))
    cdef char* begin = text
    cdef char* out = begin
    cdef JsonRows of_keys = json_rows(keys), of_numbers = json_rows(numbers), of_more = json_rows(more)
    cdef bint has_more = len(more) > 0
    for row in range(count):
        memcpy(out, <const char*>label, label_size)
        out = copy_row(&of_keys, out + label_size)
        out[0] = c','
        out = copy_row(&of_numbers, out + 1)
        memcpy(out, <const char*>tails + done, tail_ends[row] - done)
        out += tail_ends[row] - done
        done = tail_ends[row]
        if has_more:
            out[0] = c','
            out = copy_row(&of_more, out + 1)
        memcpy(out, <const char*>ending, ending_size)
        out += ending_size
    del text[out - begin:]
    return text


cdef struct JsonRows:
    const char* text
    Py_ssize_t at, size
    bint has_nulls


cdef JsonRows json_rows(bytes text):
    return JsonRows(<const char*>text, 2, len(text), b"n" in text)


cdef inline char* copy_row(JsonRows* rows, char* out) noexcept:
    """The next one, without its brackets. Returns its end."""
    cdef const char* first = rows.text + rows.at
    cdef Py_ssize_t size = <const char*>memchr(first, c']', rows.size - rows.at) - first
    memcpy(out, first, size)
    rows.at += size + 3
    return out + (drop_nulls(out, size) if rows.has_nulls else size)


cdef inline Py_ssize_t drop_nulls(char* text, Py_ssize_t size) noexcept:
    cdef Py_ssize_t k, kept = 0
    for k in range(size):
        text[kept] = text[k]
        kept += text[k] < c'l'
    return kept


def take_columns(const double[:, :] table, const int[::1] columns):
    """The chosen columns as contiguous rows, in one pass over the table."""
    taken = np.empty((columns.shape[0], table.shape[0]))
    cdef double[:, ::1] out = taken
    cdef Py_ssize_t chunk, i, k
    with nogil:
        for chunk in range(0, table.shape[0], 128):
            for k in range(columns.shape[0]):
                for i in range(chunk, min(chunk + 128, table.shape[0])):
                    out[k, i] = table[i, columns[k]]
    return taken


def polynomials(const double[:, :] costs, const int[::1] rows):
    """Of these rows of a cost table: (MODEL, NCOST, c0, c1, c2), which are 0 for a piecewise cost; and each row's
    first fault, numbered as costs.py lists them, or 0."""
    found = np.zeros((5, rows.shape[0]))
    faults = np.zeros(rows.shape[0], np.uint8)
    cdef double[:, ::1] out = found
    cdef unsigned char[::1] fault = faults
    cdef Py_ssize_t k, j, power
    cdef double model, count, value, total
    with nogil:
        for k in range(rows.shape[0]):
            model = out[0, k] = costs[rows[k], 0]
            count = out[1, k] = costs[rows[k], 3]
            if model != 1 and model != 2:
                fault[k] = 1
            elif not count >= 0 or count != floor(count):
                fault[k] = 2
            elif (3 - model) * count > costs.shape[1] - 4:
                fault[k] = 3
            else:
                total = 0
                for j in range(<Py_ssize_t>((3 - model) * count)):
                    value = costs[rows[k], 4 + j]
                    power = <Py_ssize_t>count - 1 - j
                    total += value
                    if model == 2 and power <= 2:
                        out[2 + power, k] = value
                    elif model == 2 and value != 0:
                        fault[k] = 5
                fault[k] = fault[k] if isfinite(total) else 4
    return found, faults
