/* Searches over a directed graph, each in time linear in its size. */
#include "core/graph.h"

bool valid_graph(const wfst_graph *graph) {
    return graph && graph->nodes >= 0 && all_within(graph->source, graph->edges, 0, graph->nodes) &&
           all_within(graph->target, graph->edges, 0, graph->nodes);
}

wfst_status group_edges(const wfst_graph *graph, int spare_rows, adjacency *out) {
    size_t nodes = (size_t)graph->nodes, edges = (size_t)graph->edges;
    int32_t *first = allocate(nodes + 1 + edges + (size_t)spare_rows * nodes, sizeof *first);
    NEED(first);
    *out = (adjacency){first, first + nodes + 1, first + nodes + 1 + edges};
    memset(first, 0, (nodes + 1) * sizeof *first);
    for (size_t edge = 0; edge < edges; edge++) first[graph->source[edge]]++;
    for (size_t node = 0; node < nodes; node++) first[node + 1] += first[node];
    for (int32_t edge = graph->edges - 1; edge >= 0; edge--) out->edge[--first[graph->source[edge]]] = edge;
    return WFST_OK;
}

typedef struct {
    const wfst_graph *graph;
    const uint8_t *counted;
    adjacency out; /* its spare row is the queue of nodes reached */
    int64_t *distance;
    int32_t queued;
} breadth_first;

/* Queues the unseen nodes that a node's edges of one cost lead to: 1 for a counted edge, 0 for a free one. */
static inline void reach(breadth_first *search, int32_t node, int cost) {
    const adjacency *out = &search->out;
    for (int32_t place = out->first[node]; place < out->first[node + 1]; place++) {
        int32_t edge = out->edge[place], target = search->graph->target[edge];
        if (search->distance[target] >= 0 || (search->counted && (search->counted[edge] != 0) != cost))
            continue;
        search->distance[target] = search->distance[node] + cost;
        out->spare[search->queued++] = target;
    }
}

wfst_status wfst_graph_distances(const wfst_graph *graph, const uint8_t *counted, const int32_t *seeds,
                                 int32_t count, int64_t *distance) {
    if (!valid_graph(graph) || !all_within(seeds, count, 0, graph->nodes) || !distance)
        return WFST_BAD_ARGUMENT;
    adjacency out;
    TRY(group_edges(graph, 1, &out));
    breadth_first search = {.graph = graph, .counted = counted, .out = out, .distance = distance};
    int32_t *queue = out.spare;
    for (int32_t node = 0; node < graph->nodes; node++) distance[node] = -1;
    for (int32_t i = 0; i < count; i++)
        if (distance[seeds[i]] < 0) distance[queue[search.queued++] = seeds[i]] = 0;
    /* The nodes queued from `done` on are all at one distance. They are joined by those that free edges lead
     * to before any counted edge is taken. */
    for (int32_t done = 0; done < search.queued;) {
        for (int32_t i = done; counted && i < search.queued; i++) reach(&search, queue[i], 0);
        for (int32_t end = search.queued; done < end; done++) reach(&search, queue[done], 1);
    }
    release(out.first);
    return WFST_OK;
}

/* Kahn's algorithm, in two spare rows. Lists in the first the nodes that are not on or after a cycle, each
 * before those that it leads to, and returns their number. */
static int32_t sort_topologically(const wfst_graph *graph, const adjacency *out) {
    int32_t *order = out->spare, *waiting = order + graph->nodes, count = 0;
    memset(waiting, 0, (size_t)graph->nodes * sizeof *waiting);
    for (int32_t edge = 0; edge < graph->edges; edge++) waiting[graph->target[edge]]++;
    for (int32_t node = 0; node < graph->nodes; node++)
        if (!waiting[node]) order[count++] = node;
    for (int32_t i = 0; i < count; i++)
        for (int32_t place = out->first[order[i]]; place < out->first[order[i] + 1]; place++) {
            int32_t target = graph->target[out->edge[place]];
            if (--waiting[target] == 0) order[count++] = target;
        }
    return count;
}

wfst_status wfst_graph_depths(const wfst_graph *graph, int64_t *depth) {
    if (!valid_graph(graph) || !depth) return WFST_BAD_ARGUMENT;
    adjacency out;
    TRY(group_edges(graph, 2, &out));
    int32_t count = sort_topologically(graph, &out), *order = out.spare, *waiting = order + graph->nodes;
    memset(depth, 0, (size_t)graph->nodes * sizeof *depth);
    /* The order is by depth, so the last edge into a node comes from the deepest of its sources. */
    for (int32_t i = 0; i < count; i++)
        for (int32_t place = out.first[order[i]]; place < out.first[order[i] + 1]; place++)
            depth[graph->target[out.edge[place]]] = depth[order[i]] + 1;
    for (int32_t node = 0; node < graph->nodes; node++)
        if (waiting[node]) depth[node] = -1;
    release(out.first);
    return WFST_OK;
}

wfst_status wfst_graph_longest(const wfst_graph *graph, const double *weight, double *total) {
    if (!valid_graph(graph) || !weight || !total) return WFST_BAD_ARGUMENT;
    adjacency out;
    TRY(group_edges(graph, 2, &out));
    int32_t count = sort_topologically(graph, &out), *order = out.spare;
    for (int32_t i = count - 1; i >= 0; i--)
        for (int32_t node = order[i], place = out.first[node]; place < out.first[node + 1]; place++) {
            double onward = weight[out.edge[place]] + total[graph->target[out.edge[place]]];
            if (onward > total[node]) total[node] = onward;
        }
    release(out.first);
    return count == graph->nodes ? WFST_OK : WFST_BAD_ARGUMENT;
}

/* Tarjan's algorithm, with the path held in an array. A visited node is open until it has a component. */
wfst_status wfst_graph_components(const wfst_graph *graph, int64_t *component) {
    if (!valid_graph(graph) || !component) return WFST_BAD_ARGUMENT;
    adjacency out;
    TRY(group_edges(graph, 5, &out));
    int32_t nodes = graph->nodes, opened = 0, components = 0;
    int32_t *path = out.spare, *open = path + nodes;
    int32_t *rank = open + nodes; /* a node's place in `open`, or -1 before its visit */
    int32_t *low = rank + nodes;  /* the lowest rank that it is known to reach */
    int32_t *next = low + nodes;  /* the place of its first edge not yet followed */
    for (int32_t node = 0; node < nodes; node++) component[node] = rank[node] = -1;
    for (int32_t root = 0; root < nodes; root++) {
        if (rank[root] >= 0) continue;
        path[0] = root;
        for (int32_t top = 0; top >= 0;) {
            int32_t node = path[top];
            if (rank[node] < 0) {
                low[node] = rank[node] = opened;
                open[opened++] = node;
                next[node] = out.first[node];
            }
            for (; next[node] < out.first[node + 1]; next[node]++) {
                int32_t target = graph->target[out.edge[next[node]]];
                if (rank[target] < 0) break;
                if (component[target] < 0 && low[target] < low[node]) low[node] = low[target];
            }
            if (next[node] < out.first[node + 1]) { /* the edge is looked at again on the way back */
                path[++top] = graph->target[out.edge[next[node]]];
                continue;
            }
            if (low[node] == rank[node]) {
                while (opened > rank[node]) component[open[--opened]] = components;
                components++;
            }
            top--;
        }
    }
    release(out.first);
    return WFST_OK;
}
