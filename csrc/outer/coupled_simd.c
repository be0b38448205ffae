/* Sum-product over GF(4), one symbol of a circulant a lane.
 *
 * A check adds symbols, so it multiplies their Walsh-Hadamard spectra. The spectrum of a normalised
 * distribution is 1 and three more values, held as three planes. */
#include "outer/coupled.h"
#include "outer/lanes.h"

static const float LEAST_CHANCE = 1e-6f; /* what a spectrum in floats can still tell from zero */

typedef struct {
    const uint8_t *weights;
    const float *channel;
    float *own;
    const float *others[2]; /* the messages on the block's other two edges */
    size_t shift;
} edge;

static edge edge_at(const wfst_coupled_state *state, size_t block, size_t which) {
    size_t lift = (size_t)state->lift;
    float *messages = state->messages + block * 12 * lift;
    return (edge){state->weights + (3 * block + which) * lift,
                  state->channel + block * 4 * lift,
                  messages + which * 4 * lift,
                  {messages + (which + 1) % 3 * 4 * lift, messages + (which + 2) % 3 * 4 * lift},
                  (size_t)state->shifts[3 * block + which]};
}

/* The distribution of x times the symbol in the `forward` lanes, and of x + 1 times it in the `backward`
 * ones. Multiplying by x takes 1 to 2, 2 to 3 and 3 to 1; multiplying by x + 1 undoes that. */
static inline void scale_symbol(floats chances[4], ints forward, ints backward) {
    floats one = chances[1], two = chances[2], three = chances[3];
    chances[1] = choose(forward, three, choose(backward, two, one));
    chances[2] = choose(forward, one, choose(backward, three, two));
    chances[3] = choose(forward, two, choose(backward, one, three));
}

static inline void hadamard(floats values[4]) {
    floats low_sum = values[0] + values[1], low_gap = values[0] - values[1];
    floats high_sum = values[2] + values[3], high_gap = values[2] - values[3];
    values[0] = low_sum + high_sum;
    values[1] = low_gap + high_gap;
    values[2] = low_sum - high_sum;
    values[3] = low_gap - high_gap;
}

/* The spectra of weight x symbol, by symbol. */
static void send_to_checks(const edge *self, size_t lift, float *spectra) {
    for (size_t at = 0; at < lift; at += LANES) {
        floats values[4];
        for (size_t value = 0, from = at; value < 4; value++, from += lift)
            values[value] = load_some(self->channel + from, lift - at) *
                            load_some(self->others[0] + from, lift - at) *
                            load_some(self->others[1] + from, lift - at);
        ints weights = load_bytes(self->weights + at, lift - at);
        scale_symbol(values, weights == 2, weights == 3);
        hadamard(values);
        floats scale = 1 / values[0];
        for (size_t plane = 0; plane < 3; plane++)
            store_some(spectra + plane * lift + at, values[plane + 1] * scale, lift - at);
    }
}

/* The reverse: from the spectra that the checks send, by symbol, to the edge's messages. */
static void send_to_symbols(const edge *self, size_t lift, const float *spectra) {
    for (size_t at = 0; at < lift; at += LANES) {
        floats values[4] = {splat(1)};
        for (size_t plane = 0; plane < 3; plane++)
            values[plane + 1] = load_some(spectra + plane * lift + at, lift - at);
        hadamard(values);
        ints weights = load_bytes(self->weights + at, lift - at);
        scale_symbol(values, weights == 3, weights == 2);
        for (size_t value = 0; value < 4; value++)
            store_some(self->own + value * lift + at, larger(values[value] / 4, splat(LEAST_CHANCE)),
                       lift - at);
    }
}

/* In each of three planes, to[i] = from[(i + shift) % lift]. */
static void rotate(float *to, const float *from, size_t lift, size_t shift) {
    for (size_t plane = 0; plane < 3; plane++, to += lift, from += lift) {
        memcpy(to, from + shift, (lift - shift) * sizeof *to);
        memcpy(to + lift - shift, from, shift * sizeof *to);
    }
}

static void fill_with_ones(float *values, size_t count) {
    for (size_t i = 0; i < count; i++) values[i] = 1;
}

static void multiply(float *restrict values, const float *restrict factors, size_t count) {
    for (size_t i = 0; i < count; i++) values[i] *= factors[i];
}

void SIMD_NAME(coupled_update)(const wfst_coupled_state *state, int32_t position, float *scratch) {
    size_t lift = (size_t)state->lift, width = (size_t)state->width, size = 3 * lift;
    size_t first = (size_t)(position < 2 ? 0 : position - 2) * width;
    size_t end = (size_t)(position < state->positions ? position + 1 : state->positions) * width;
    float *running = scratch, *by_symbol = scratch + size, *edges = scratch + 2 * size;
    fill_with_ones(running, size);
    /* Invariant: `running` is the product of the spectra of the blocks before this one. */
    for (size_t block = first; block < end; block++) {
        edge self = edge_at(state, block, (size_t)position - block / width);
        float *spectra = edges + (block - first) * 2 * size, *before = spectra + size;
        send_to_checks(&self, lift, by_symbol);
        rotate(spectra, by_symbol, lift, self.shift);
        memcpy(before, running, size * sizeof *before);
        multiply(running, spectra, size);
    }
    double doubt = 0; /* a check holds with chance (1 + the sum of its three planes) / 4 */
    for (size_t at = 0; at < size; at += LANES) doubt += sum_lanes(1 - load_some(running + at, size - at));
    state->doubts[position] = doubt / 4;
    fill_with_ones(running, size);
    /* Invariant: `running` is the product over the blocks after this one. Times `before`, it is the product
     * over all the others, which is the checks' message to this block. */
    for (size_t block = end; block-- > first;) {
        edge self = edge_at(state, block, (size_t)position - block / width);
        float *spectra = edges + (block - first) * 2 * size, *before = spectra + size;
        multiply(before, running, size);
        multiply(running, spectra, size);
        rotate(by_symbol, before, lift, (lift - self.shift) % lift);
        send_to_symbols(&self, lift, by_symbol);
    }
}
