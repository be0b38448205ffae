/* A JSON list of rows of numbers and strings, read into arrays. Anything else is left to a full parser. */
#include "list.h"
#include <math.h>

enum { LONGEST_WHOLE = 15, LONGEST_DECIMAL = 63, FIRST_SLOTS = 64, MOST_PROBES = 200 };

typedef struct {
    wfst_row_reader *rows;
    const uint8_t *at, *end;
    int32_t *slots; /* 1 + the number of each word, by its hash: a table at most half full */
    size_t slot_count;
    bool out_of_memory;
} scanner;

static inline int peek(const scanner *s) { return s->at < s->end ? *s->at : 0; }

static inline bool take(scanner *s, int mark) {
    if (peek(s) != mark) return false;
    s->at++;
    return true;
}

static inline void skip_space(scanner *s) {
    while (peek(s) == ' ' || peek(s) == '\n' || peek(s) == '\r' || peek(s) == '\t') s->at++;
}

static inline bool take_mark(scanner *s, int mark) {
    skip_space(s);
    return take(s, mark);
}

/* Passes digits, and returns how many there were. `value` means nothing if there were many. */
static inline int64_t take_digits(scanner *s, uint64_t *value) {
    const uint8_t *first = s->at, *at = first;
    for (*value = 0; at < s->end && *at >= '0' && *at <= '9'; at++)
        *value = *value * 10 + (uint64_t)(*at - '0');
    return (s->at = at) - first;
}

static bool read_number(scanner *s, int32_t *kind, double *number) {
    const uint8_t *first = s->at;
    bool negative = take(s, '-'), zero = peek(s) == '0';
    uint64_t whole, unused;
    int64_t digits = take_digits(s, &whole);
    if (!digits || (zero && digits > 1)) return false;
    const uint8_t *point = s->at;
    if (take(s, '.') && !take_digits(s, &unused)) return false;
    if (take(s, 'e') || take(s, 'E')) {
        if (!take(s, '+')) take(s, '-');
        if (!take_digits(s, &unused)) return false;
    }
    *kind = s->at == point ? WFST_WHOLE_CELL : WFST_DECIMAL_CELL;
    if (*kind == WFST_WHOLE_CELL) {
        *number = negative && whole ? -(double)whole : (double)whole;
        return digits <= LONGEST_WHOLE;
    }
    size_t length = (size_t)(s->at - first);
    if (length > LONGEST_DECIMAL) return false;
    char text[LONGEST_DECIMAL + 1], *stop;
    memcpy(text, first, length);
    text[length] = 0;
    *number = strtod(text, &stop); /* which stops short in a locale with a decimal comma */
    return stop == text + length && isfinite(*number);
}

/* The slot that holds a word, or the empty one where it belongs; NULL if words were made to collide. */
static int32_t *find_word(const scanner *s, int64_t start, int64_t stop) {
    const wfst_row_reader *rows = s->rows;
    uint64_t hash = 0xCBF29CE484222325u; /* FNV-1a */
    for (int64_t i = start; i < stop; i++) hash = (hash ^ rows->text[i]) * 0x100000001B3u;
    for (size_t probe = 0; probe < MOST_PROBES; probe++) {
        int32_t *slot = s->slots + (((hash ^ hash >> 32) + probe) & (s->slot_count - 1));
        if (!*slot) return slot;
        int64_t first = rows->word_start[*slot - 1], last = rows->word_stop[*slot - 1];
        if (last - first == stop - start &&
            !memcmp(rows->text + first, rows->text + start, (size_t)(last - first)))
            return slot;
    }
    return NULL;
}

static bool double_slots(scanner *s) {
    release(s->slots);
    s->slot_count = s->slot_count ? 2 * s->slot_count : FIRST_SLOTS;
    s->slots = allocate_zeroed(s->slot_count, sizeof *s->slots);
    if ((s->out_of_memory = !s->slots)) return false;
    for (int32_t word = 0; word < s->rows->words; word++) {
        int32_t *slot = find_word(s, s->rows->word_start[word], s->rows->word_stop[word]);
        if (!slot) return false;
        *slot = word + 1;
    }
    return true;
}

static bool read_word(scanner *s, int32_t *kind) {
    wfst_row_reader *rows = s->rows;
    int64_t start = s->at++ - rows->text;
    while (s->at < s->end && *s->at != '"') s->at += *s->at == '\\' && s->end - s->at > 1 ? 2 : 1;
    if (!take(s, '"')) return false;
    if (2 * (size_t)rows->words >= s->slot_count && !double_slots(s)) return false;
    int32_t *slot = find_word(s, start, s->at - rows->text);
    if (!slot) return false;
    if (!*slot) {
        rows->word_start[rows->words] = start;
        rows->word_stop[rows->words] = s->at - rows->text;
        *slot = ++rows->words;
    }
    *kind = *slot - 1;
    return true;
}

static bool read_list(scanner *s) {
    wfst_row_reader *rows = s->rows;
    int32_t cell = rows->offsets[0] = 0;
    if (!take_mark(s, '[')) return false;
    do {
        if (!take_mark(s, '[')) return !rows->count && take(s, ']');
        do {
            if (cell == rows->room) return false;
            skip_space(s);
            int32_t *kind = rows->kind + cell;
            double *number = rows->number + cell++;
            *number = 0;
            if (!(peek(s) == '"' ? read_word(s, kind) : read_number(s, kind, number))) return false;
        } while (take_mark(s, ','));
        if (!take(s, ']')) return false;
        rows->offsets[++rows->count] = cell;
    } while (take_mark(s, ','));
    return take(s, ']');
}

wfst_status wfst_read_rows(wfst_row_reader *rows) {
    if (!rows || rows->size < 0 || rows->room < 0 || !rows->text || !rows->offsets || !rows->kind ||
        !rows->number || !rows->word_start || !rows->word_stop)
        return WFST_BAD_ARGUMENT;
    scanner s = {.rows = rows, .at = rows->text, .end = rows->text + rows->size};
    rows->count = rows->words = 0;
    rows->length = read_list(&s) ? s.at - rows->text : 0;
    release(s.slots);
    return s.out_of_memory ? WFST_NO_MEMORY : WFST_OK;
}
