#include "guide.h"
#include <math.h>

enum { SILENT_ROUNDS = 4 };

/* weights[bundle][j]: the bundle's weight on the way into frame j. */
static void weigh_bundles(const wfst_stepper *stepper, const guided_read *read, double *weights) {
    size_t frames = (size_t)read->frames + 1;
    memset(weights, 0, stepper->guide_bundles.count * frames * sizeof *weights);
    for (size_t i = 0; i < stepper->guide_terms.count; i++) {
        guide_term term = stepper->guide_terms.items[i];
        double *row = weights + (size_t)term.bundle * frames;
        if (term.column == EPSILON) {
            for (size_t j = 0; j < frames; j++) row[j] += term.weight;
            continue;
        }
        const float *scores = read->scores.items + (size_t)term.column * (size_t)read->stride;
        for (size_t j = 0; j < frames; j++) row[j] += term.weight * scores[j];
    }
}

/* Runs the guide forward on a free strand, and divides each frame by the probability that it gives it. */
static void remove_background(const wfst_stepper *stepper, guided_read *read, double *weights,
                              double *vectors) {
    size_t states = (size_t)stepper->guide_states, frames = (size_t)read->frames + 1;
    const guide_bundle *bundles = stepper->guide_bundles.items;
    double *reached = vectors, *front = vectors + states, *next = vectors + 2 * states, product = 1;
    memset(front, 0, states * sizeof *front);
    front[stepper->guide_start] = 1;
    read->log_background = 0;
    for (size_t j = 1; j < frames; j++) {
        memcpy(reached, front, states * sizeof *front);
        for (int round = 0; round < SILENT_ROUNDS; round++) {
            for (size_t state = 0; state < states; state++) next[state] = 0;
            for (size_t i = 0; i < stepper->guide_bundles.count; i++)
                if (!bundles[i].emits) next[bundles[i].to] += weights[i * frames] * front[bundles[i].from];
            for (size_t state = 0; state < states; state++) reached[state] += front[state] = next[state];
        }
        double total = 0;
        for (size_t state = 0; state < states; state++) front[state] = 0;
        for (size_t i = 0; i < stepper->guide_bundles.count; i++)
            if (bundles[i].emits) front[bundles[i].to] += weights[i * frames + j] * reached[bundles[i].from];
        for (size_t state = 0; state < states; state++) total += front[state];
        if (read->moved.count) {
            double moving = 0;
            for (size_t i = 0; i < stepper->guide_bundles.count; i++)
                if (bundles[i].emits && bundles[i].reads)
                    moving += weights[i * frames + j] * reached[bundles[i].from];
            read->moved.items[j] =
                read->moved.items[j - 1] + (moving > 0 && total < 1e30 ? moving / total : 0);
        }
        if (!(total > 1e-30 && total < 1e30)) { /* the guide is lost: start it again from everywhere */
            for (size_t state = 0; state < states; state++) front[state] = 1;
            continue;
        }
        float divisor = (float)(1 / total);
        for (size_t state = 0; state < states; state++) front[state] *= divisor;
        for (size_t i = 0; i < stepper->guide_bundles.count; i++)
            if (bundles[i].emits) weights[i * frames + j] *= divisor;
        for (size_t column = 0; column < (size_t)stepper->columns; column++)
            read->scores.items[column * (size_t)read->stride + j] *= divisor;
        product *= divisor;
        if (product > 1e200 || product < 1e-200) read->log_background -= log(product), product = 1;
    }
    read->log_background -= log(product);
}

static int32_t first_frame_with(const guided_read *read, double symbols) {
    int32_t low = 0, high = read->frames;
    while (low < high) {
        int32_t middle = low + (high - low) / 2;
        if (read->moved.items[middle] < symbols)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

double frame_between(const guided_read *read, double fewest, double most) {
    return (first_frame_with(read, fewest) + first_frame_with(read, most) - 1) / 2.0;
}

/* Spreads the positions over the frames in step with the symbols used, so that a stall moves no band. */
static void find_centres(guided_read *read) {
    const double DRIFT = 2.5; /* the positions on either side whose frames a band is centred on */
    double pace = read->moved.items[read->frames] / read->positions;
    int32_t *centres = read->centres.items;
    if (!(pace > 0)) return;
    for (int32_t position = 1; position < read->positions; position++)
        centres[position] =
            (int32_t)ceil(frame_between(read, pace * (position - DRIFT), pace * (position + DRIFT)));
    centres[0] = 0;
    centres[read->positions] = read->frames;
    read->centres.count = (size_t)read->positions + 1;
}

/* rest[t][s][j] = sum over bundles s -> r of weight x rest[t + reads][r][j + emits]. States are taken last
 * to first and once only, which is exact unless arcs that read nothing form a cycle through several. */
static void look_ahead(const wfst_stepper *stepper, guided_read *read, const double *weights) {
    int64_t band = read->band, size = stepper->guide_states * band, frames = read->frames + 1;
    memset(read->rest.items, 0, (size_t)((read->positions + 1) * size) * sizeof(double));
    for (int32_t state = 0; state < stepper->guide_states; state++)
        read->rest.items[read->positions * size + state * band + band - 1] =
            stepper->guide_final.items[state];
    for (int32_t position = read->positions; position >= 0; position--) {
        double *here = read->rest.items + position * size;
        int64_t start = band_start(read, position), loop = -1;
        for (int64_t i = (int64_t)stepper->guide_bundles.count - 1; i >= 0; i--) {
            guide_bundle bundle = stepper->guide_bundles.items[i];
            double *sum = here + bundle.from * band;
            if (!bundle.reads && bundle.to == bundle.from) {
                if (bundle.emits) loop = i;
            } else if (!bundle.reads || position < read->positions) {
                int64_t shift = start + bundle.emits - band_start(read, position + bundle.reads);
                const double *onward = here + bundle.reads * size + bundle.to * band;
                const double *weight = weights + i * frames + start + bundle.emits;
                for (int64_t j = shift < 0 ? -shift : 0; j < band && j + shift < band; j++)
                    sum[j] += weight[j] * onward[j + shift];
            }
            if (loop < 0 || (i && stepper->guide_bundles.items[i - 1].from == bundle.from)) continue;
            for (int64_t j = band - 2; j >= 0; j--)
                sum[j] += weights[loop * frames + start + j + 1] * sum[j + 1];
            loop = -1;
        }
    }
}

wfst_status guide_read(const guide_options *options, const wfst_reads *reads, int64_t number,
                       guided_read *read) {
    const wfst_stepper *stepper = options->stepper;
    read->frames = read_length(reads, number);
    read->stride = read->frames + 1 + options->window;
    read->positions = options->strand_length > 0 && options->strand_length <= WFST_LONGEST_GUIDED
                          ? options->strand_length
                          : 0;
    read->band = read->frames + 1 < 3 * options->window ? read->frames + 1 : 3 * options->window;
    int64_t scores = (int64_t)read->stride * reads->columns + 1;
    int64_t weights = (int64_t)stepper->guide_bundles.count * (read->frames + 1);
    int64_t rest = (int64_t)(read->positions + 1) * stepper->guide_states * read->band;
    if (4 * scores + 8 * (weights + rest) > options->memory) return WFST_TOO_LARGE;
    NEED(RESERVE(read->scores, scores) && RESERVE(read->scratch, weights + 3 * stepper->guide_states) &&
         RESERVE(read->rest, rest));
    memset(read->scores.items, 0, (size_t)scores * sizeof(float));
    for (int32_t frame = 0; frame < read->frames; frame++) {
        const float *row = frame_scores(reads, number, frame);
        for (int64_t column = 0; column < reads->columns; column++)
            read->scores.items[column * read->stride + frame + 1] = row[column];
    }
    read->moved.count = read->centres.count = 0;
    if (options->paced && read->positions) {
        NEED(RESERVE(read->moved, read->frames + 1) && RESERVE(read->centres, read->positions + 1));
        read->moved.count = (size_t)read->frames + 1;
        read->moved.items[0] = 0;
    }
    weigh_bundles(stepper, read, read->scratch.items);
    remove_background(stepper, read, read->scratch.items, read->scratch.items + weights);
    if (read->moved.count) find_centres(read);
    if (read->positions) look_ahead(stepper, read, read->scratch.items);
    return WFST_OK;
}

void free_guided_read(guided_read *read) {
    release(read->scores.items);
    release(read->rest.items);
    release(read->scratch.items);
    release(read->moved.items);
    release(read->centres.items);
}
