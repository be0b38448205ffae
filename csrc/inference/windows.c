#include "windows.h"
#include <math.h>

/* The guide is an estimate, so its unit moves in bounded steps. */
static const double LARGEST_UNIT_STEP = 1e6;

bool reserve_vectors(vector_pool *pool, size_t needed) {
    if (needed <= pool->room) return true;
    float *larger = allocate_vectors(2 * needed, sizeof(float));
    if (!larger) return false;
    if (pool->count) memcpy(larger, pool->items, pool->count * sizeof(float));
    release(pool->items);
    *pool = (vector_pool){larger, pool->count, 2 * needed};
    return true;
}

static double within(double value, double least, double most) {
    return value < least ? least : value > most ? most : value;
}

/* The read's estimate in its window: each state's values, `stride` apart. */
static const double *find_rest(cluster_windows *cluster, const window *on, int32_t position,
                               int64_t *stride) {
    const guided_read *read = &on->read;
    const wfst_stepper *stepper = cluster->at.stepper;
    int32_t lagged = position > stepper->guide_lag ? position - stepper->guide_lag : 0,
            size = cluster->at.window;
    if (lagged > read->positions) lagged = read->positions;
    int32_t shift = on->origin - band_start(read, lagged);
    const double *rest = read->rest + (int64_t)lagged * stepper->guide_states * read->band;
    *stride = read->band;
    if (lagged + 2 <= read->positions && shift >= 0) /* many reads' estimates do not stay in the cache */
        for (int32_t j = 0; j <= MOST_LANES && shift + j < read->band; j += MOST_LANES / 2)
            __builtin_prefetch(rest + 2 * (int64_t)stepper->guide_states * read->band + shift + j);
    if (shift >= 0 && shift + size <= read->band) return rest + shift;
    for (int64_t state = 0; state < stepper->guide_states; state++)
        for (int32_t j = 0; j < size; j++)
            cluster->overhang.items[state * size + j] =
                shift + j >= 0 && shift + j < read->band ? rest[state * read->band + shift + j] : 0;
    *stride = size;
    return cluster->overhang.items;
}

/* Cuts the read's guide to its window. Returns the new unit over the old. */
static double cut_guide(cluster_windows *cluster, window *on, int32_t position, float *guide) {
    const view *at = &cluster->at;
    int32_t states = at->stepper->guide_states, frames = on->read.frames + 1 - on->origin;
    double before = on->unit;
    if (on->read.positions) {
        int64_t stride;
        const double *rest = find_rest(cluster, on, position, &stride);
        double largest = 0;
        for (int64_t state = 0; state < states; state++) {
            double own = cluster->kernels->largest(rest + state * stride, at->window);
            largest = own > largest ? own : largest;
        }
        if (largest > 1e-250 && largest < 1e250)
            on->unit = position
                           ? within(largest, before * (1 / LARGEST_UNIT_STEP), before * LARGEST_UNIT_STEP)
                           : largest;
        for (int64_t state = 0; state < states; state++)
            cluster->kernels->cut_guide(rest + state * stride, at->window, 1 / on->unit,
                                        guide + state * at->width);
    }
    for (int64_t state = 0; state < states; state++) {
        for (int32_t j = 0; j < at->window && !on->read.positions; j++) guide[state * at->width + j] = 1;
        for (int32_t j = frames; j < at->window; j++) guide[state * at->width + j] = 0;
    }
    return on->unit / before;
}

static void cut_read(cluster_windows *cluster, int32_t number, int32_t position, float keep) {
    const view *at = &cluster->at;
    window *on = &cluster->windows.items[number];
    float factor = keep * (float)cut_guide(cluster, on, position, at->guide + (int64_t)number * at->window);
    cluster->kernels->cut_scores(at, number, on->read.scores.items + on->origin, on->read.stride, factor);
}

/* The middle of the frames that the symbol after the window's `mass` is expected to take. */
static double next_by_pace(const window *on, const float *mass, int32_t size) {
    double total = 0, used = 0;
    for (int32_t j = 0; j < size && on->origin + j <= on->read.frames; j++)
        total += mass[j], used += mass[j] * on->read.moved.items[on->origin + j];
    if (!(total > 0 && used < INFINITY)) return on->centre + (double)on->read.frames / on->read.positions;
    return frame_between(&on->read, used / total + 0.5, used / total + 1.5);
}

/* The mass in the frames at which a window cuts its read off, and in those that its `shift` leaves behind. */
static float mass_at_edges(const window *on, const float *mass, int32_t size, int32_t shift) {
    float sum = 0;
    for (int32_t j = 0; on->origin + shift > 0 && j <= (shift > 0 ? shift : 0); j++) sum += mass[j];
    if (on->origin + (shift < 0 ? shift : 0) + size > on->read.frames) return sum;
    for (int32_t j = size - 1 + (shift < 0 ? shift : 0); j < size; j++) sum += mass[j];
    return sum;
}

void move_windows(cluster_windows *cluster, int32_t position, float keep) {
    const view *at = &cluster->at;
    for (int32_t number = 0; number < at->reads; number++) {
        window *on = &cluster->windows.items[number];
        const float *mass = at->mass + (int64_t)number * at->window;
        float total, moment;
        cluster->kernels->weigh_mass(at, number, &total, &moment);
        if (total > 0 && moment < INFINITY) on->centre = on->origin + (double)(moment / total);
        if (on->read.centres.count)
            on->centre = next_by_pace(on, mass, at->window);
        else
            on->centre += on->read.positions ? (double)on->read.frames / on->read.positions : 1;
        double wanted = within(on->centre + 1 - at->window / 2, -INFINITY, on->read.frames + 1 - at->window);
        int32_t origin = wanted > 0 ? (int32_t)wanted : 0, shift = origin - on->origin, most = at->window - 1;
        at->shift[number] = shift > most ? most : shift < -most ? -most : shift;
        on->edge = total > 0 ? mass_at_edges(on, mass, at->window, at->shift[number]) / total : 0;
        on->origin += at->shift[number];
    }
    for (int32_t number = 0; number < at->reads; number++) cut_read(cluster, number, position, keep);
    memset(at->mass, 0, (size_t)at->width * sizeof(float));
}

static wfst_status lay_out_view(cluster_windows *cluster, const wfst_prefix *options, int64_t reads) {
    const wfst_stepper *stepper = options->stepper;
    int64_t width = reads * options->window, total = 0;
    int64_t rows[] = {stepper->columns + 1, stepper->columns + 1, stepper->guide_states, stepper->most_slots,
                      1};
    for (int i = 0; i < 5; i++) total += rows[i];
    if (width > INT32_MAX / 2 || total * width > options->memory / 4) return WFST_TOO_LARGE;
    NEED(reserve_vectors(&cluster->memory, (size_t)(total * width) + 1) &&
         RESERVE(cluster->numbers, reads + width / MOST_LANES + 1) &&
         RESERVE(cluster->overhang, (int64_t)stepper->guide_states * options->window));
    cluster->kernels = SIMD_CHOOSE(kernels_for_forward)();
    view *at = &cluster->at;
    *at = (view){.stepper = stepper,
                 .reads = (int32_t)reads,
                 .window = options->window,
                 .width = (int32_t)width,
                 .shift = cluster->numbers.items,
                 .read_of = cluster->numbers.items + reads};
    float **arrays[] = {&at->entering, &at->staying, &at->guide, &at->spare, &at->mass};
    float *next = cluster->memory.items;
    for (int i = 0; i < 5; next += rows[i++] * width) *arrays[i] = next;
    for (int32_t j = 0; j < width; j += MOST_LANES) at->read_of[j / MOST_LANES] = j / options->window;
    for (int32_t j = 0; j < width; j++) at->staying[j] = 1;
    memset(at->mass, 0, (size_t)width * sizeof(float));
    return WFST_OK;
}

wfst_status open_windows(cluster_windows *cluster, const wfst_prefix *options, const wfst_clusters *clusters,
                         int64_t number) {
    int64_t first = clusters->offsets[number], reads = clusters->offsets[number + 1] - first;
    TRY(lay_out_view(cluster, options, reads));
    while ((int64_t)cluster->windows.count < reads) NEED(APPEND(cluster->windows, (window){0}));
    cluster->log_background = 0;
    for (int32_t i = 0; i < reads; i++) {
        window *on = &cluster->windows.items[i];
        guide_options guiding = {options->stepper,
                                 options->strand_length,
                                 options->window,
                                 options->paced,
                                 options->paced || options->free_weights ? NULL : &cluster->shared,
                                 options->memory / reads};
        TRY(guide_read(&guiding, clusters->reads, first + i, &on->read));
        on->origin = cluster->at.shift[i] = 0;
        on->centre = 0;
        on->unit = 1;
        cut_read(cluster, i, 0, 1);
        cluster->log_background += on->read.log_background;
    }
    return WFST_OK;
}

bool ends_are_in_view(const cluster_windows *cluster) {
    for (int32_t i = 0; i < cluster->at.reads; i++)
        if (cluster->windows.items[i].read.frames - cluster->windows.items[i].origin >= cluster->at.window)
            return false;
    return true;
}

void free_windows(cluster_windows *cluster) {
    for (size_t i = 0; i < cluster->windows.count; i++) free_guided_read(&cluster->windows.items[i].read);
    release(cluster->windows.items);
    free_shared_guides(&cluster->shared);
    release(cluster->numbers.items);
    release(cluster->overhang.items);
    release(cluster->memory.items);
}
