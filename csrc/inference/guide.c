#include "guide.h"
#include <math.h>

enum { SILENT_ROUNDS = 4, MOST_SHARED_BYTES = 1 << 23 };
static const double MOST_INSERTED = 1.0 / 3;

static int64_t weights_size(const wfst_stepper *stepper, const guided_read *read) {
    return (int64_t)stepper->guide_bundles.count * (read->frames + 1);
}

static int64_t rest_size(const wfst_stepper *stepper, const guided_read *read) {
    return (int64_t)(read->positions + 1) * stepper->guide_states * read->band;
}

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
    memset(read->own_rest.items, 0, (size_t)((read->positions + 1) * size) * sizeof(double));
    for (int32_t state = 0; state < stepper->guide_states; state++)
        read->own_rest.items[read->positions * size + state * band + band - 1] =
            stepper->guide_final.items[state];
    for (int32_t position = read->positions; position >= 0; position--) {
        double *here = read->own_rest.items + position * size;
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

/* Sizes the read, and gives it scores of 0. */
static wfst_status lay_out(const guide_options *options, int32_t frames, guided_read *read) {
    const wfst_stepper *stepper = options->stepper;
    read->frames = frames;
    read->stride = frames + 1 + options->window;
    read->positions = options->strand_length > 0 && options->strand_length <= WFST_LONGEST_GUIDED
                          ? options->strand_length
                          : 0;
    read->band = frames + 1 < 3 * options->window ? frames + 1 : 3 * options->window;
    read->moved.count = read->centres.count = 0;
    int64_t scores = (int64_t)read->stride * stepper->columns + 1;
    if (4 * scores + 8 * (weights_size(stepper, read) + rest_size(stepper, read)) > options->memory)
        return WFST_TOO_LARGE;
    NEED(RESERVE(read->scores, scores));
    memset(read->scores.items, 0, (size_t)scores * sizeof(float));
    return WFST_OK;
}

/* From the scores as they were observed. */
static wfst_status make_estimate(const guide_options *options, guided_read *read) {
    const wfst_stepper *stepper = options->stepper;
    int64_t weights = weights_size(stepper, read);
    NEED(RESERVE(read->scratch, weights + 3 * stepper->guide_states) &&
         RESERVE(read->own_rest, rest_size(stepper, read)));
    read->rest = read->own_rest.items;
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

/* Finds what `remove_background` would divide each row by. Sharing does not serve where a symbol is so often
 * an insertion that the reads which hold it need an estimate of their own. */
static wfst_status try_sharing(const wfst_stepper *stepper, const wfst_reads *reads, shared_guides *shared) {
    shared->tried = true;
    if (stepper->guide_states > 1 || !reads->rows) return WFST_OK;
    NEED(RESERVE(shared->divisors, reads->table_rows + 1));
    for (int64_t row = 0; row < reads->table_rows; row++) {
        double silent = 0, written = 0, inserted = 0, reached = 1;
        for (size_t i = 0; i < stepper->guide_terms.count; i++) {
            guide_term term = stepper->guide_terms.items[i];
            double weight =
                term.weight * (term.column == EPSILON ? 1 : reads->table[row * reads->columns + term.column]);
            *(term.column == EPSILON ? &silent : &written) += weight;
            if (term.column != EPSILON && term.symbol == EPSILON) inserted += weight;
        }
        if (inserted > MOST_INSERTED * written) return WFST_OK;
        for (int round = 0; round < SILENT_ROUNDS; round++) reached = 1 + silent * reached;
        written *= reached;
        shared->divisors.items[row] = written > 1e-30 && written < 1e30 ? (float)(1 / written) : 1;
    }
    shared->serves = true;
    return WFST_OK;
}

static wfst_status estimate_blindly(const guide_options *options, int32_t frames, guided_read *read) {
    TRY(lay_out(options, frames, read));
    for (int64_t column = 0; column < options->stepper->columns; column++)
        for (int32_t frame = 1; frame <= frames; frame++)
            read->scores.items[column * read->stride + frame] = 1;
    return make_estimate(options, read);
}

/* Lays the read out with the estimate for its length, which is kept for others while there is room. */
static wfst_status share_estimate(const guide_options *options, int32_t frames, guided_read *read) {
    shared_guides *shared = options->shared;
    TRY(lay_out(options, frames, read));
    if (!read->positions) return WFST_OK;
    size_t number = 0;
    while (number < shared->by_length.count && shared->by_length.items[number].frames != frames) number++;
    if (number == shared->by_length.count) {
        if (shared->bytes > MOST_SHARED_BYTES) return estimate_blindly(options, frames, read);
        NEED(APPEND(shared->by_length, (guided_read){0}));
        TRY(estimate_blindly(options, frames, &shared->by_length.items[number]));
        shared->bytes += 8 * rest_size(options->stepper, read) + 4 * (int64_t)read->scores.room;
    }
    read->rest = shared->by_length.items[number].rest;
    return WFST_OK;
}

wfst_status guide_read(const guide_options *options, const wfst_reads *reads, int64_t number,
                       guided_read *read) {
    shared_guides *shared = options->shared;
    if (shared && !shared->tried) TRY(try_sharing(options->stepper, reads, shared));
    bool sharing = shared && shared->serves;
    TRY((sharing ? share_estimate : lay_out)(options, read_length(reads, number), read));
    double product = 1;
    read->log_background = 0;
    for (int32_t frame = 0; frame < read->frames; frame++) {
        int64_t row = frame_row(reads, number, frame), columns = reads->columns, stride = read->stride;
        float divisor = sharing ? shared->divisors.items[row] : 1, *scores = read->scores.items + frame + 1;
        const float *observed = reads->table + row * columns;
        for (int64_t column = 0; column < columns; column++)
            scores[column * stride] = observed[column] * divisor;
        product *= divisor;
        if (product > 1e200 || product < 1e-200) read->log_background -= log(product), product = 1;
    }
    read->log_background -= log(product);
    return sharing ? WFST_OK : make_estimate(options, read);
}

void free_shared_guides(shared_guides *shared) {
    for (size_t i = 0; i < shared->by_length.count; i++) free_guided_read(&shared->by_length.items[i]);
    release(shared->by_length.items);
    release(shared->divisors.items);
}

void free_guided_read(guided_read *read) {
    release(read->scores.items);
    release(read->own_rest.items);
    release(read->scratch.items);
    release(read->moved.items);
    release(read->centres.items);
}
