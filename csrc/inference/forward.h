/* Arithmetic on the forward vectors of the prefix engine, with frames across the lanes.
 *
 * A hypothesis holds [slots][reads][window] floats. All hypotheses at one strand position share each
 * read's window, so the read's scores and guide are cut to that window once, in a `view`. */
#ifndef WFST_FORWARD_H
#define WFST_FORWARD_H

#include "simd.h"
#include "stepper.h"

/* The guide is an estimate, so it never rules a frame out. */
#define LEAST_GUIDE 1e-18f

typedef struct {
    const wfst_stepper *stepper;
    int32_t reads, window, width; /* width = reads x window */
    int32_t *shift;               /* [reads] how far each window moved from the last position */
    int32_t *read_of;             /* [width / MOST_LANES] the read that each stretch of floats belongs to */
    float *entering; /* [1 + columns][width] 1 for silent arcs, then scores; 0 outside the old window */
    float *staying;  /* [1 + columns][width] likewise; scores are 0 in each window's first frame */
    float *guide;    /* [guide states][width] */
    float *spare;    /* [most slots][width] scratch */
    float *mass;     /* [width] where the hypotheses put each read, summed by `locate` */
} view;

/* See plan.h. */
typedef struct {
    float *gains;     /* [terms][width] each term's weight times its scores */
    int32_t *offsets; /* [terms] where its slot starts in a hypothesis, before the window's shift */
    float *pulled;    /* for each group [symbols][slots][width]: the guide, seen from before the step */
} plan_view;

static inline float *pulled_for(const view *at, const plan_view *plan, const group *from, int64_t symbol) {
    return plan->pulled +
           ((int64_t)from->first_slot * at->stepper->symbols + symbol * from->slots) * at->width;
}

typedef struct {
    /* Takes a hypothesis at the last position through one strand symbol. fit[r] is its dot product with the
     * guide. Here and below, a window's worth of floats on either side of the `parent` must be finite. */
    void (*step)(const view *at, group_step step, const float *parent, float *vectors, float *fit);
    /* What `step` would give as the fits to a quad of symbols, [reads][QUAD]. */
    void (*probe)(const view *at, int32_t from, int32_t quad, const float *parent, float *fits);
    /* Copies a stepped hypothesis, each read times its scale, and follows the arcs that read nothing. */
    wfst_status (*close)(const view *at, const group *in, const float *stepped, const float *scale,
                         float *vectors);
    /* Fills a group's part of a plan, whose `pulled` is zero there and has a window on either side. */
    void (*plan)(const view *at, const plan_view *plan, int32_t from);
    /* What `step` would give as the fit of a hypothesis to a symbol. */
    void (*fit)(const view *at, const float *pulled, int32_t slots, const float *vectors, float *fit);
    /* `step` and `close` in one, by the plan if there is one. */
    wfst_status (*advance)(const view *at, const plan_view *plan, group_step step, const float *parent,
                           const float *scale, float *vectors);
    /* The L1 distance between two hypotheses, weighted by the guide. */
    float (*distance)(const view *at, const group *in, const float *first, const float *second);
    void (*locate)(const view *at, const group *in, const float *vectors, float weight);
    /* Where a hypothesis puts each read: its mean frame in the window, weighted by the guide. */
    void (*centre)(const view *at, const group *in, const float *vectors, float *centres);
    /* Cuts one read's part of `entering` and `staying` from its scores, whose columns lie `stride` apart. */
    void (*cut_scores)(const view *at, int32_t read, const float *scores, int64_t stride, float factor);
    /* The largest of a window of doubles; and those times a factor, as floats within the guide's range. */
    double (*largest)(const double *rest, int32_t window);
    void (*cut_guide)(const double *rest, int32_t window, double factor, float *guide);
    /* The total of one read's `mass`, and its first moment. */
    void (*weigh_mass)(const view *at, int32_t read, float *total, float *moment);
} forward_kernels;

SIMD_DECLARE(const forward_kernels *, kernels_for_forward, (void));

#endif
