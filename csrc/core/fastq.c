/* FASTQ records of four lines each, as labels and qualities. Anything irregular is left to the caller. */
#include "wfst.h"
#include <stdbool.h>
#include <string.h>

enum { NOT_A_BASE = 255, LOWEST_QUALITY = '!', HIGHEST_QUALITY = '~' - '!' };

/* Bits 1 to 3 of the letters A, C, G and T give their labels. The table is for lines with other letters. */
static bool read_bases(const uint8_t *restrict line, int64_t length, const uint8_t *table,
                       uint8_t *restrict labels) {
    uint8_t plain = 1;
    for (int64_t i = 0; i < length; i++) {
        uint8_t letter = line[i];
        labels[i] = (letter >> 1 ^ letter >> 2) & 3;
        plain &= (uint8_t)((letter == 'A') | (letter == 'C') | (letter == 'G') | (letter == 'T'));
    }
    for (int64_t i = 0; !plain && i < length; i++)
        if ((labels[i] = table[line[i]]) == NOT_A_BASE) return false;
    return true;
}

static bool read_qualities(const uint8_t *restrict line, int64_t length, uint8_t *restrict qualities) {
    uint8_t highest = 0;
    for (int64_t i = 0; i < length; i++) {
        qualities[i] = (uint8_t)(line[i] - LOWEST_QUALITY);
        highest = qualities[i] > highest ? qualities[i] : highest;
    }
    return highest <= HIGHEST_QUALITY;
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
