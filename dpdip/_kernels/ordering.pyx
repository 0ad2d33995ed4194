"""A fill-reducing order that keeps chosen nodes for last.

This is minimum degree on the quotient graph, with the approximate degrees, supervariables and element
absorption of Amestoy, Davis and Duff (SIAM J. Matrix Anal. Appl. 17, 1996). It is written here because
the packaged versions cannot hold an area's boundary back: ordering without it and moving it to the end
adds fill.

An eliminated node becomes an *element*: the clique of its neighbours. A *variable* is a node not yet
eliminated. Its list holds the elements it lies in, then the variables it is still joined to directly.
"""

from libc.math cimport sqrt
from libc.stdlib cimport free, malloc, realloc
from libc.string cimport memcpy

import numpy as np

cdef struct Node:
    int start, length, elements  # its list in the pool, and how many entries of that are elements
    int weight    # nodes that a variable stands for: negative inside the new element, 0 once gone
    int degree    # a variable's bound on its neighbours; an element's size, or -1 once absorbed
    int outside   # an element's size outside the new element; a variable's hash
    int stamp     # when `outside` was set
    int mark      # scratch for comparing lists
    int score, before, after  # its queue, and its neighbours there
    int twin, last_twin       # the chain of nodes that a variable stands for
    int held

cdef struct Graph:
    Node* node
    int* pool
    int* queue    # the first variable with each score
    int* bucket   # the first variable with each hash
    int* order
    Py_ssize_t used, capacity
    int n, lowest, done, marks


cdef inline void enqueue(Graph* g, int i, int score) noexcept nogil:
    cdef Node* v = g.node + i
    v.score = score
    v.before = -1
    v.after = g.queue[score]
    if v.after >= 0:
        g.node[v.after].before = i
    g.queue[score] = i
    g.lowest = min(g.lowest, score)


cdef inline void dequeue(Graph* g, Node* v) noexcept nogil:
    if v.after >= 0:
        g.node[v.after].before = v.before
    if v.before >= 0:
        g.node[v.before].after = v.after
    else:
        g.queue[v.score] = v.after


cdef inline void emit(Graph* g, int i) noexcept nogil:
    """Append variable i and its twins to the order."""
    g.node[i].weight = 0
    while i >= 0:
        g.order[g.done] = i
        g.done += 1
        i = g.node[i].twin


cdef inline void collect(Graph* g, int begin, int end) noexcept nogil:
    """Add the variables in pool[begin:end] to the element being formed."""
    cdef int k
    cdef Node* v
    for k in range(begin, end):
        v = g.node + g.pool[k]
        if v.weight > 0:
            v.weight = -v.weight
            g.pool[g.used] = g.pool[k]
            g.used += 1
            if not v.held:
                dequeue(g, v)


cdef inline void form_element(Graph* g, int pivot) noexcept nogil:
    """Replace the pivot's list by all its neighbours, absorbing the elements it lay in."""
    cdef Node* p = g.node + pivot
    cdef Node* e
    cdef int k, begin = g.used
    for k in range(p.start, p.start + p.elements):
        e = g.node + g.pool[k]
        if e.degree >= 0:
            collect(g, e.start, e.start + e.length)
            e.degree = -1
    collect(g, p.start + p.elements, p.start + p.length)
    p.start = begin
    p.length = g.used - begin


cdef inline void measure_overlaps(Graph* g, int pivot) noexcept nogil:
    """For each element that meets the new one, count its nodes outside it."""
    cdef Node* p = g.node + pivot
    cdef Node* v
    cdef Node* e
    cdef int k, m
    for k in range(p.start, p.start + p.length):
        v = g.node + g.pool[k]
        for m in range(v.start, v.start + v.elements):
            e = g.node + g.pool[m]
            e.outside = (e.outside if e.stamp == pivot else e.degree) + v.weight
            e.stamp = pivot


cdef inline void prune(Graph* g, int pivot, int i) noexcept nogil:
    """Drop from i's list what the new element covers, add that element, and bound i's degree."""
    cdef Node* v = g.node + i
    cdef Node* other
    cdef int* pool = g.pool
    cdef int k, elements, keep, at = v.start, degree = 0
    cdef unsigned int digest = 0
    for k in range(v.start, v.start + v.elements):
        other = g.node + pool[k]
        keep = other.outside > 0
        other.degree = other.degree if keep else -1
        degree += other.outside * keep
        digest += pool[k] * keep
        pool[at] = pool[k]
        at += keep
    elements = at
    for k in range(v.start + v.elements, v.start + v.length):
        keep = g.node[pool[k]].weight > 0
        degree += g.node[pool[k]].weight * keep
        digest += pool[k] * keep
        pool[at] = pool[k]
        at += keep
    if degree == 0 and not v.held:  # it has no neighbour beyond the pivot's, so it follows at no cost
        emit(g, i)
        return
    pool[at] = pool[elements]
    pool[elements] = pivot
    v.elements = elements + 1 - v.start
    v.length = at + 1 - v.start
    v.degree = min(v.degree, degree)
    v.outside = digest & 1023


cdef inline void merge_twins(Graph* g, int pivot) noexcept nogil:
    """Let one variable stand for all in the new element that have the same list."""
    cdef Node* p = g.node + pivot
    cdef Node* v
    cdef Node* w
    cdef int k, m, i, j
    for k in range(p.start, p.start + p.length):
        i = g.pool[k]
        v = g.node + i
        if v.weight == 0 or v.held:
            continue
        j = g.bucket[v.outside]
        if j >= 0:
            g.marks += 1
            for m in range(v.start, v.start + v.length):
                g.node[g.pool[m]].mark = g.marks
        while j >= 0:
            w = g.node + j
            if w.length == v.length:
                for m in range(w.start, w.start + w.length):
                    if g.node[g.pool[m]].mark != g.marks:
                        break
                else:
                    w.weight = w.weight + v.weight
                    v.weight = 0
                    g.node[w.last_twin].twin = i
                    w.last_twin = v.last_twin
                    break
            j = w.after
        else:
            v.after = g.bucket[v.outside]
            g.bucket[v.outside] = i


cdef inline void requeue(Graph* g, int pivot) noexcept nogil:
    """Close the new element, and queue its variables by the fill that eliminating each would add."""
    cdef Node* p = g.node + pivot
    cdef Node* v
    cdef int k, i, size = 0, at = p.start
    cdef double joined, fill
    for k in range(p.start, p.start + p.length):
        size -= g.node[g.pool[k]].weight
    for k in range(p.start, p.start + p.length):
        i = g.pool[k]
        v = g.node + i
        if v.weight == 0:
            continue
        v.weight = -v.weight
        v.degree = min(v.degree + size, g.n - g.done) - v.weight
        g.pool[at] = i
        at += 1
        if not v.held:
            g.bucket[v.outside] = -1
            joined = size - v.weight  # these neighbours are a clique already
            fill = (<double>v.degree * (v.degree - 1) - joined * (joined - 1)) / v.weight
            enqueue(g, i, min(<int>(sqrt(fill) + 0.99), g.n))
    p.length = at - p.start
    p.degree = size
    g.used = at


cdef bint eliminate(Graph* g, int count) noexcept nogil:
    """Order `count` nodes; false if memory runs out."""
    cdef int pivot, k
    cdef Node* p
    cdef int* grown
    while g.done < count:
        if g.used + g.n > g.capacity:
            g.capacity *= 2
            grown = <int*>realloc(g.pool, g.capacity * sizeof(int))
            if grown == NULL:
                return False
            g.pool = grown
        while g.queue[g.lowest] < 0:
            g.lowest += 1
        pivot = g.queue[g.lowest]
        p = g.node + pivot
        dequeue(g, p)
        emit(g, pivot)
        form_element(g, pivot)
        measure_overlaps(g, pivot)
        for k in range(p.start, p.start + p.length):
            prune(g, pivot, g.pool[k])
        if p.length > 2:
            merge_twins(g, pivot)
        requeue(g, pivot)
    return True


def minimum_degree(const int[::1] indptr, const int[::1] indices, const unsigned char[::1] held):
    """The nodes in elimination order. Those marked `held` come last, in their own order."""
    cdef int n = held.shape[0], i, degree, count = n
    orders = np.empty(n, np.intc)
    cdef int[::1] order = orders, queue = np.full(n + 1, -1, np.intc), bucket = np.full(1024, -1, np.intc)
    cdef Graph g = Graph(NULL, NULL, &queue[0], &bucket[0], &order[0], indptr[n],
                         2 * (<Py_ssize_t>indptr[n] + n) + 1, n, n, 0, 0)
    cdef bint finished = False
    with nogil:
        g.node = <Node*>malloc((n + 1) * sizeof(Node))
        g.pool = <int*>malloc(g.capacity * sizeof(int))
        if g.node != NULL and g.pool != NULL:
            memcpy(g.pool, &indices[0], g.used * sizeof(int))
            for i in range(n - 1, -1, -1):
                degree = indptr[i + 1] - indptr[i]
                g.node[i] = Node(indptr[i], degree, 0, 1, degree, 0, -1, 0, 0, -1, -1, -1, i, held[i])
                if held[i]:
                    count -= 1
                    order[count] = i
                else:
                    enqueue(&g, i, degree if degree > 1 else 0)
            finished = eliminate(&g, count)
        free(g.node)
        free(g.pool)
    if not finished:
        raise MemoryError
    return orders


def localize(const int[::1] indptr, const int[::1] indices, int[::1] order, int count, int chunk):
    """Rearrange the first `count` nodes of `order` for the cache, without changing the fill.

    Minimum degree hops all over the grid. Any order in which children precede their parents in the
    elimination tree gives the same factor, so take the tree a `chunk` of neighbouring nodes at a time.
    Within a chunk the order stays, because columns of like length make the loops predictable.
    """
    cdef int n = order.shape[0], i, j, k, above
    cdef int[:, ::1] work = np.empty((5, n + 1), np.intc)
    cdef int* position = &work[0, 0]
    cdef int* parent = &work[1, 0]
    cdef int* ancestor = &work[2, 0]
    cdef int* size = &work[3, 0]
    cdef int* node = &work[4, 0]
    with nogil:
        for i in range(n):
            position[order[i]] = i
            node[i] = order[i]
        for i in range(count):  # Liu's algorithm; `count` is the parent of the roots
            parent[i] = count
            ancestor[i] = count
            size[i] = 1
            for k in range(indptr[node[i]], indptr[node[i] + 1]):
                j = position[indices[k]]
                while j < i:
                    above = ancestor[j]
                    ancestor[j] = i
                    if above == count:
                        parent[j] = i
                        size[i] += size[j]
                    j = above
        ancestor[count] = count  # from here on: where each node's remaining children end in a postorder
        for i in range(count - 1, -1, -1):
            ancestor[i] = position[i] = ancestor[parent[i]] - 1
            ancestor[parent[i]] -= size[i]
        for k in range(count // chunk + 1):
            size[k] = k * chunk
        for i in range(count):
            k = position[i] // chunk
            order[size[k]] = node[i]
            size[k] += 1
