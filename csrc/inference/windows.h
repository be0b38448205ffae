/* The reads of one cluster, and the window that follows each of them along the strand. */
#ifndef WFST_WINDOWS_H
#define WFST_WINDOWS_H

#include "forward.h"
#include "guide.h"

typedef struct {
    guided_read read;
    int32_t origin; /* the first frame of the window */
    double centre;
    float edge;  /* the share of the read's weight that lay at the window's edges when it last moved */
    double unit; /* the view's guide is the read's `rest` in this unit */
} window;

/* Aligned floats that keep their contents when they grow. */
typedef struct {
    float *items;
    size_t count, room;
} vector_pool;

bool reserve_vectors(vector_pool *pool, size_t needed);

typedef struct {
    view at;
    LIST(window) windows; /* kept from cluster to cluster, for their memory */
    const forward_kernels *kernels;
    shared_guides shared;
    LIST(int32_t) numbers; /* the view's `shift` and `read_of` */
    LIST(double) overhang; /* a guide whose window is not wholly within its band */
    vector_pool memory;
    double log_background;
} cluster_windows;

/* Prepares a cluster's reads, with the view at position 0. */
wfst_status open_windows(cluster_windows *cluster, const wfst_prefix *options, const wfst_clusters *clusters,
                         int64_t number);

/* Centres each window on the view's `mass`, and makes the view that of `position`. Forward vectors are
 * multiplied by `keep` on their way in. */
void move_windows(cluster_windows *cluster, int32_t position, float keep);

/* Whether every window holds its read's last frame. */
bool ends_are_in_view(const cluster_windows *cluster);

void free_windows(cluster_windows *cluster);

#endif
