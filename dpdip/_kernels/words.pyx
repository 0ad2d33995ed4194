"""A large text as flat arrays: its words by their numbers in a vocabulary, and the lines that they stand on."""

from libc.math cimport NAN
from libc.stdint cimport uint32_t, uint64_t
from libc.string cimport memchr, memcmp, memcpy, strchr

import numpy as np

cdef extern from "Python.h":
    double PyOS_string_to_double(const char*, char**, void*) except? -1.0
    str PyUnicode_DecodeUTF8(const char*, Py_ssize_t, const char*)

cpdef enum Mark:
    HAS_DIGIT = 1
    HAS_OPERATOR = 2  # outside brackets, and other than a colon at its end
    ENDS_WITH_COLON = 4
    BEGINS_AS_NUMBER = 8
    BEGINS_WITH_DOLLAR = 16

cdef uint64_t MIXER = 0x9E3779B97F4A7C15
cdef int FIRST_SLOTS = 1024


cdef inline bint is_digit(char c) noexcept:
    return c'0' <= c <= c'9'


cdef inline bint is_blank(char c) noexcept:
    """Or a control character."""
    return <unsigned char>c <= c' '


cdef inline uint32_t hash_of(const char* word, Py_ssize_t length) noexcept:
    cdef uint64_t mixed = length
    cdef uint64_t piece
    cdef Py_ssize_t at = 0
    while at + 8 <= length:
        memcpy(&piece, word + at, 8)
        mixed = (mixed ^ piece) * MIXER
        mixed ^= mixed >> 29
        at += 8
    piece = 0
    while at < length:
        piece = piece << 8 | <unsigned char>word[at]
        at += 1
    return ((mixed ^ piece) * MIXER) >> 32


cdef class Vocabulary:
    """A hash table of the distinct words. An entry is a word's offset in the text, its length and its hash."""

    cdef const char* text
    cdef Py_ssize_t[:, ::1] entries
    cdef int[::1] slots
    cdef int count

    def __init__(self):
        self.entries = np.empty((FIRST_SLOTS // 2, 3), np.intp)
        self.slots = np.full(FIRST_SLOTS, -1, np.intc)

    cdef inline int number_of(self, const char* word, Py_ssize_t length) except -1:
        cdef uint32_t code = hash_of(word, length)
        cdef Py_ssize_t last = self.slots.shape[0] - 1
        cdef Py_ssize_t slot = code & last
        cdef int known
        while self.slots[slot] >= 0:
            known = self.slots[slot]
            if self.entries[known, 2] == code and self.entries[known, 1] == length:
                if memcmp(self.text + self.entries[known, 0], word, length) == 0:
                    return known
            slot = (slot + 1) & last
        self.slots[slot] = self.count
        self.entries[self.count, 0] = word - self.text
        self.entries[self.count, 1] = length
        self.entries[self.count, 2] = code
        self.count += 1
        if self.count == self.entries.shape[0]:
            self.grow()
        return self.count - 1

    cdef int grow(self) except -1:
        self.entries = np.concatenate([self.entries, np.empty_like(self.entries)])
        self.slots = np.full(2 * self.slots.shape[0], -1, np.intc)
        cdef Py_ssize_t last = self.slots.shape[0] - 1
        cdef Py_ssize_t slot
        cdef int known
        for known in range(self.count):
            slot = self.entries[known, 2] & last
            while self.slots[slot] >= 0:
                slot = (slot + 1) & last
            self.slots[slot] = known
        return 0

    cdef tuple described(self):
        """Each word's text, its value and its marks."""
        cdef list texts = []
        values = np.empty(self.count)
        marks = np.empty(self.count, np.uint8)
        cdef double[::1] value = values
        cdef unsigned char[::1] mark = marks
        cdef const char* word
        cdef Py_ssize_t length
        cdef int known
        for known in range(self.count):
            word = self.text + self.entries[known, 0]
            length = self.entries[known, 1]
            texts.append(PyUnicode_DecodeUTF8(word, length, NULL))
            value[known] = value_of(word, length)
            mark[known] = marks_of(word, length)
        return texts, values, marks


cdef double value_of(const char* word, Py_ssize_t length) except? -1.0:
    """NaN unless all of it is a decimal number."""
    cdef const char* digits = word + (word[0] == c'-' or word[0] == c'+')
    cdef char* end
    if not is_digit(digits[digits[0] == c'.']):
        return NAN
    cdef double value = PyOS_string_to_double(word, &end, NULL)
    return value if end == word + length else NAN


cdef unsigned char marks_of(const char* word, Py_ssize_t length) noexcept:
    cdef unsigned char marks = 0
    cdef int depth = 0
    cdef Py_ssize_t at
    cdef char c
    if is_digit(word[word[0] == c'.']):
        marks |= BEGINS_AS_NUMBER
    if word[0] == c'$':
        marks |= BEGINS_WITH_DOLLAR
    if word[0] == c'/':
        marks |= HAS_OPERATOR
    if length > 1 and word[length - 1] == c':':
        marks |= ENDS_WITH_COLON
        length -= 1
    for at in range(length):
        c = word[at]
        if is_digit(c):
            marks |= HAS_DIGIT
        elif c > c'^' or c'A' <= c <= c'Z':
            continue
        elif c == c'(' or (c == c'[' and at):
            depth += 1
        elif depth and (c == c')' or c == c']'):
            depth -= 1
        elif not depth and strchr(b"+-*^<>=:[]", c):
            marks |= HAS_OPERATOR
    return marks | HAS_OPERATOR if depth else marks


def split(bytes text, char remark, bint is_remark_anywhere):
    """A remark runs from its character to the end of the line. It may have to be the line's first.

    Returns the words; where each line begins among them, and where the last ends; whether each line has a word in
    its first column; and the vocabulary's texts, values and marks.
    """
    cdef const char* p = text
    cdef const char* end = p + len(text)
    cdef const char* line_end
    cdef const char* word_end
    cdef const char* remark_at
    cdef Py_ssize_t lines = text.count(b"\n") + 1
    cdef Py_ssize_t count = 0
    cdef Py_ssize_t line
    cdef Vocabulary vocabulary = Vocabulary()
    vocabulary.text = p
    words = np.empty(len(text) // 2 + 1, np.intc)  # the pages that are not written take no memory
    starts = np.empty(lines + 1, np.int64)
    are_flush = np.empty(lines, np.uint8)
    cdef int[::1] word = words
    cdef long long[::1] start = starts
    cdef unsigned char[::1] is_flush = are_flush
    for line in range(lines):
        line_end = <const char*>memchr(p, c'\n', end - p) if line + 1 < lines else end
        remark_at = p if p[0] == remark else NULL
        if is_remark_anywhere:
            remark_at = <const char*>memchr(p, remark, line_end - p)
        if remark_at == NULL:
            remark_at = line_end
        start[line] = count
        is_flush[line] = not is_blank(p[0])
        while p < remark_at:
            if is_blank(p[0]):
                p += 1
                continue
            word_end = p
            while word_end < remark_at and not is_blank(word_end[0]):
                word_end += 1
            word[count] = vocabulary.number_of(p, word_end - p)
            count += 1
            p = word_end
        p = line_end + 1
    start[lines] = count
    return words[:count], starts, are_flush.view(bool), *vocabulary.described()
