/* FASTQ records of four lines each, as labels and qualities. Anything irregular is left to the caller. */
#include "wfst.h"
#include <stdbool.h>
#include <string.h>

enum { NOT_A_BASE = 255, LOWEST_QUALITY = '!', HIGHEST_QUALITY = '~' - '!' };

/* A line is read in runs of so many letters, and its last run overlaps the one before. */
enum { RUN = 16 };

static inline int64_t next_run(int64_t at, int64_t length) {
    return at + RUN >= length ? length : at + 2 * RUN > length ? length - RUN : at + RUN;
}

typedef uint8_t letters __attribute__((vector_size(RUN), aligned(1), may_alias));

static inline bool any(letters flags) {
    uint64_t halves[2];
    memcpy(halves, &flags, sizeof halves);
    return halves[0] | halves[1];
}

/* Bits 1 to 3 of the letters A, C, G and T give their labels. A line with another letter, or shorter
 * than a run, goes through the table. */
static bool read_bases(const uint8_t *line, int64_t length, const uint8_t *table, uint8_t *labels) {
    letters others = {length < RUN};
    for (int64_t at = 0; length >= RUN && at < length; at = next_run(at, length)) {
        letters run = *(const letters *)(line + at);
        *(letters *)(labels + at) = (run >> 1 ^ run >> 2) & 3;
        others |= (letters) ~((run == 'A') | (run == 'C') | (run == 'G') | (run == 'T'));
    }
    if (!any(others)) return true;
    for (int64_t i = 0; i < length; i++)
        if ((labels[i] = table[line[i]]) == NOT_A_BASE) return false;
    return true;
}

static bool read_qualities(const uint8_t *line, int64_t length, uint8_t *qualities) {
    letters faults = {0};
    for (int64_t i = 0; length < RUN && i < length; i++)
        if ((qualities[i] = (uint8_t)(line[i] - LOWEST_QUALITY)) > HIGHEST_QUALITY) return false;
    for (int64_t at = 0; length >= RUN && at < length; at = next_run(at, length)) {
        letters run = *(const letters *)(line + at) - LOWEST_QUALITY;
        *(letters *)(qualities + at) = run;
        faults |= (letters)(run > HIGHEST_QUALITY);
    }
    return !any(faults);
}

/* Sets starts[1] to starts[4], each just past a newline. False if the text ends first. */
static bool find_lines(const wfst_fastq *fastq, int64_t *starts) {
    for (int line = 0; line < 4; line++) {
        const uint8_t *end = memchr(fastq->text + starts[line], '\n', (size_t)(fastq->size - starts[line]));
        if (!end) return false;
        starts[line + 1] = end + 1 - fastq->text;
    }
    return true;
}

wfst_status wfst_read_fastq(wfst_fastq *fastq) {
    if (!fastq || !fastq->text || !fastq->table || !fastq->labels || !fastq->qualities || !fastq->offsets ||
        !fastq->lines || fastq->size < 0 || fastq->capacity < 0)
        return WFST_BAD_ARGUMENT;
    const uint8_t *text = fastq->text;
    fastq->offsets[0] = fastq->lines[0] = 0;
    for (fastq->count = 0; fastq->count < fastq->capacity; fastq->count++) {
        int64_t *starts = fastq->lines + 4 * fastq->count, done = fastq->offsets[fastq->count];
        if (!find_lines(fastq, starts)) break;
        int64_t length = starts[2] - starts[1] - 1;
        if (!length || length != starts[4] - starts[3] - 1 || text[starts[0]] != '@' ||
            text[starts[2]] != '+' ||
            !read_bases(text + starts[1], length, fastq->table, fastq->labels + done) ||
            !read_qualities(text + starts[3], length, fastq->qualities + done))
            break;
        fastq->offsets[fastq->count + 1] = done + length;
    }
    return WFST_OK;
}
