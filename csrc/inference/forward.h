/* Arithmetic on the forward vectors of the prefix engine, with frames across the lanes.
 *
 * A hypothesis holds [slots][reads][window] floats. All hypotheses at one strand position share each
 * read's window, so the read's scores and guide are cut to that window once, in a `view`. */
#ifndef WFST_FORWARD_H
#define WFST_FORWARD_H

#include "simd.h"
#include "stepper.h"

typedef struct {
    const wfst_stepper *stepper;
    int32_t reads, window, width; /* width = reads x window */
    int32_t *shift;               /* [reads] how far each window moved from the last position */
    float *entering; /* [1 + columns][width] scores, after a row for silent arcs; 0 where the old window had
                        no frame */
    float *staying;  /* [columns][width] scores; 0 in each window's first frame */
    float *guide;    /* [guide states][width] */
    float *taps;     /* [most taps][width] scratch */
    float *spare;    /* [most slots][width] scratch */
    float *mass;     /* [width] where the hypotheses put each read, summed by `locate` */
} view;

typedef struct {
    /* Fills the view's taps from a hypothesis at the last position. A window's worth of floats on
     * either side of it must be finite. */
    void (*tap)(const view *at, const group *from, const float *vectors);
    /* Takes the tapped hypothesis through one strand symbol. fit[r] is its dot product with the guide. */
    void (*step)(const view *at, group_step step, float *vectors, float *fit);
    /* Copies a stepped hypothesis, each read times its scale, and follows the arcs that read nothing. */
    wfst_status (*close)(const view *at, const group *in, const float *stepped, const float *scale,
                         float *vectors);
    /* The L1 distance between two hypotheses, weighted by the guide. */
    float (*distance)(const view *at, const group *in, const float *first, const float *second);
    void (*locate)(const view *at, const group *in, const float *vectors, float weight);
} forward_kernels;

SIMD_DECLARE(const forward_kernels *, kernels_for_forward, (void));

#endif
