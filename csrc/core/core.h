/* Sequences, graphs and machines as flat arrays. Part of wfst.h. */
#ifndef WFST_CORE_H
#define WFST_CORE_H

/* Slice i starts at item starts[i] of `source`, and fills `target` from offsets[i] up to offsets[i + 1]. */
typedef struct {
    int32_t width;      /* bytes an item: 1, or 4 for int32 */
    int32_t complement; /* whether a flipped slice also has each item below 4 turned into 3 - item */
    int64_t count, source_size, target_size; /* the sizes are in bytes */
    const int64_t *starts, *offsets;         /* [count], [count + 1] */
    const uint8_t *flipped; /* [count]: whether the slice is copied backwards; NULL for none */
    const uint8_t *source;
    uint8_t *target;
} wfst_slices;

wfst_status wfst_copy_slices(const wfst_slices *slices);

/* The records at the start of a FASTQ text that have four lines, at least one base and no fault. */
typedef struct {
    const uint8_t *text;  /* [size] */
    const uint8_t *table; /* [256]: each letter's label, or 255 */
    int64_t size, capacity, count;
    uint8_t *labels, *qualities; /* [size / 2] */
    int64_t *offsets;            /* [capacity + 1]: where each record's labels start */
    int64_t *lines;              /* [4 x capacity + 1]: where each line starts in the text */
} wfst_fastq;

wfst_status wfst_read_fastq(wfst_fastq *fastq);

/* A directed graph. Edge e leads from node source[e] to node target[e]. */
typedef struct {
    int32_t nodes, edges;
    const int32_t *source, *target; /* [edges] */
} wfst_graph;

/* distance[nodes]: the fewest edges from any of seeds[count] to each node, or -1. With counted[edges], only
 * the edges for which it is not 0 count; NULL counts all. */
wfst_status wfst_graph_distances(const wfst_graph *graph, const uint8_t *counted, const int32_t *seeds,
                                 int32_t count, int64_t *distance);
/* depth[nodes]: the most edges on a path into each node, or -1 for a node on or after a cycle. */
wfst_status wfst_graph_depths(const wfst_graph *graph, int64_t *depth);
/* component[nodes]: the strong components, numbered from 0 so that no edge leads to a higher number. */
wfst_status wfst_graph_components(const wfst_graph *graph, int64_t *component);
/* Raises total[nodes] to the largest sum of weight[edges] along a path from each node, plus the total given
 * for the path's end. The graph must have no cycle. */
wfst_status wfst_graph_longest(const wfst_graph *graph, const double *weight, double *total);

enum { WFST_LARGEST_COMPONENT = 64 };

typedef struct {
    int32_t best;         /* whether to keep the best path, rather than sum them all */
    int32_t divergent;    /* out, with WFST_DIVERGENT: the first node of the component at fault */
    double longest_mean;  /* the logarithm of the mean length of a path at which a component diverges */
    const double *weight; /* [edges], as logarithms like the rest */
    double *total;        /* [nodes]: the weight of stopping at each node; then of all paths from it */
} wfst_sums;

/* The edges must be in order of source. The nodes of a strong component must be numbered in a row, after
 * those that they lead to, and be no more than WFST_LARGEST_COMPONENT. */
wfst_status wfst_graph_sums(const wfst_graph *graph, wfst_sums *sums);

/* One side of a composition: its arcs in order of source state, with their labels on the shared tape. */
typedef struct {
    int32_t states, arcs, start, labels;
    const int32_t *source, *target, *label; /* [arcs]; a label is below `labels`, and -1 is epsilon */
} wfst_operand;

/* The pairs of states that two machines reach together, and the pairs of arcs between them. Pairs are
 * expanded in order, `batch` at a time or as many as there are, and those that a batch finds are numbered in
 * order of left state, then right state. More than most_states or most_arcs is WFST_TOO_LARGE. */
typedef struct wfst_product wfst_product;
wfst_status wfst_product_new(const wfst_operand *left, const wfst_operand *right, int32_t batch,
                             int32_t most_states, int32_t most_arcs, wfst_product **made);
void wfst_product_free(wfst_product *product);
wfst_status wfst_product_size(const wfst_product *product, int32_t *states, int32_t *arcs);

typedef struct {
    int32_t states, arcs;                            /* as wfst_product_size gives them */
    int64_t *left_state, *right_state;               /* [states] */
    int32_t *source, *target, *left_arc, *right_arc; /* [arcs]; an arc of -1: that side stood still */
} wfst_pairs;

wfst_status wfst_product_copy(const wfst_product *product, const wfst_pairs *pairs);

/* A wfst.Machine. */
typedef struct {
    int32_t states, arcs, start, inputs, outputs;
    const int64_t *first_arc;               /* [states + 1] */
    const int32_t *target, *input, *output; /* [arcs] */
    const double *weight, *final;           /* [arcs], [states] */
} wfst_transducer;

typedef struct {
    int32_t room;
    int32_t *labels; /* [room]: the output, if it fits */
    int32_t length;  /* out: of the output, or -1 if there is no path */
    int32_t read;    /* out: the most symbols of the message that any path reads */
    int32_t state;   /* out, with WFST_DIVERGENT: where a cycle that gains weight was noticed */
} wfst_best;

wfst_status wfst_best_output(const wfst_transducer *machine, const int32_t *message, int32_t length,
                             wfst_best *best);

/* What a walker may do. Choices first[key] up to first[key + 1] are open at the key
 * state * (symbols + 1) + next symbol, where the end of the input counts as the last symbol. */
typedef struct {
    int32_t states, start, symbols, outputs, count;
    int32_t width;                  /* bytes an output label: 1, or 4 for int32 */
    const int32_t *first;           /* [states * (symbols + 1) + 1] */
    const int32_t *target, *output; /* [count]; target -1 stops, at the end only; output -1 is epsilon */
    const uint8_t *reads;           /* [count]: whether the symbol is used up */
    const double *bound;            /* [count]: the key, plus the probability of its choices up to this one */
} wfst_choices;

typedef struct {
    int32_t count, width;   /* the width is in bytes a label: 1, or 4 for int32 */
    int32_t stuck;          /* out: an input that had no choice left, which ended the walk; or -1 */
    int64_t size;           /* in bytes */
    int64_t most_idle;      /* more steps in all that read nothing are WFST_TOO_LARGE */
    const int64_t *offsets; /* [count + 1], in labels */
    const uint8_t *labels;  /* [size] */
} wfst_walk_inputs;

/* Random numbers from 0 up to 1, as a bit generator of numpy gives them. */
typedef struct {
    double (*next)(void *state);
    void *state;
} wfst_random;

/* An output for each input, and lengths[count]. With `random` NULL, every step takes its first choice,
 * and `bound` may be NULL too. */
typedef struct wfst_walk wfst_walk;
wfst_status wfst_walk_new(const wfst_choices *choices, wfst_walk_inputs *inputs, const wfst_random *random,
                          int64_t *lengths, wfst_walk **made);
void wfst_walk_free(wfst_walk *walk);
/* The outputs end to end, which must fill labels[size]. */
wfst_status wfst_walk_copy(const wfst_walk *walk, uint8_t *labels, int64_t size);

/* The kind of a cell in a row of JSON is one of these, or else the number of a word. */
enum { WFST_WHOLE_CELL = -1, WFST_DECIMAL_CELL = -2, WFST_NO_CELL = -3 };
enum { WFST_LONGEST_NUMBER = 28 };

/* Writes each row as a comma, a new line and a list. A number must be below 2^40 in size and a decimal at
 * least 1e-4, and there must be WFST_LONGEST_NUMBER bytes of room for it. */
typedef struct {
    int32_t count, columns, words;
    int64_t word_bytes, room;
    int64_t length;              /* out: the bytes written */
    const int32_t *kind;         /* [count][columns] */
    const double *number;        /* [count][columns] */
    const int64_t *word_offsets; /* [words + 1] */
    const uint8_t *word_text;    /* [word_bytes]: copied as it is */
    uint8_t *text;               /* [room] */
} wfst_row_writer;

wfst_status wfst_write_rows(wfst_row_writer *rows);

/* Reads a list of rows, none empty, from the start of a text. The words are its distinct strings, with
 * their quotes, and what lies between the quotes is not checked. */
typedef struct {
    int64_t size;
    int64_t length;       /* out: the bytes of the list; 0 if it is not of this form, or too long */
    int32_t room;         /* in cells */
    int32_t count, words; /* out */
    const uint8_t *text;  /* [size] */
    int32_t *offsets;     /* [room + 1]: the first cell of each row */
    int32_t *kind;        /* [room] */
    double *number;       /* [room] */
    int64_t *word_start, *word_stop; /* [room]: places in the text */
} wfst_row_reader;

wfst_status wfst_read_rows(wfst_row_reader *rows);

/* Equal rows of a table, [rows][width], get the same number: from 0, in order of first appearance. */
wfst_status wfst_number_rows(const int64_t *table, int32_t rows, int32_t width, int32_t *numbers);

#endif
