/* The edges of a graph, grouped by the node that they leave. */
#ifndef WFST_CORE_GRAPH_H
#define WFST_CORE_GRAPH_H

#include "kernel.h"
#include "list.h"

/* Places first[n] up to first[n + 1] hold the edges that leave node n, in their order. */
typedef struct {
    int32_t *first; /* [nodes + 1] */
    int32_t *edge;  /* [edges] */
    int32_t *spare; /* the caller's working rows, each of [nodes] */
} adjacency;

bool valid_graph(const wfst_graph *graph);
/* Everything is in one block: release(out->first) frees it. */
wfst_status group_edges(const wfst_graph *graph, int spare_rows, adjacency *out);

#endif
