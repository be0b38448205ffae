/* Decoding engines. Part of wfst.h.
 *
 * Labels count from 0, and -1 is epsilon. A code reads a message and writes a strand; a channel reads
 * the strand and writes columns of the frames of a read. An arc that writes no column is silent. */
#ifndef WFST_INFERENCE_H
#define WFST_INFERENCE_H

/* Read i is frames offsets[i] up to offsets[i + 1]. A frame is a row of `table`: for each column, the
 * probability of what was observed, up to a finite factor. */
typedef struct {
    int64_t count;
    const int64_t *offsets;
    int64_t frames;
    const int32_t *rows; /* the row of each frame, or NULL if frame f is row f */
    int64_t table_rows;
    int32_t columns;
    const float *table;
} wfst_reads;

enum { WFST_LARGEST_LOG_WEIGHT = 1000000 }; /* so that no sum along a path overflows */

/* Arcs are sorted by source state and then by input label. A code's first_arc has an entry for each
 * state. A channel's has inputs + 1 for each state: epsilon, then each label. One more entry ends it. */
typedef struct {
    int32_t states, arcs, inputs, outputs, start;
    const int32_t *first_arc, *target, *input, *output;
    const double *weight, *final; /* natural logarithms */
} wfst_machine;

/* The messages that a search considers. */
typedef struct {
    const wfst_machine *machine;
    int32_t length;               /* of a message, or -1 for any */
    const int32_t *fewest, *most; /* symbols that a path from each state to the end can read; unused for -1 */
} wfst_code;

/* A path: pairs of a code arc and a channel arc, -1 where a machine stands still. If steps[i] is more
 * than `room`, path i was not written. */
typedef struct {
    double *log_weight; /* [reads], -inf for no path */
    float *doubt;       /* [reads] as WFST_PRUNED */
    int32_t room;
    int32_t *steps; /* [reads] */
    int32_t *arcs;  /* [reads][room][2] */
} wfst_paths;

/* An item's doubts. Each is the log of an estimate of the weight that the search let go, relative to what it
 * kept (for a list, to its first message), or -inf if it let go of nothing. */
enum { WFST_PRUNED, WFST_OUTSIDE_BAND, WFST_DOUBTS };

/* What is wanted of the sums over paths, for each read or cluster. NULL or 0 asks for nothing. */
typedef struct {
    double *log_weight; /* [items], -inf for no path; always wanted */
    float *doubts;      /* [items][WFST_DOUBTS] */
    float *posteriors;  /* [items][length][inputs] */
    /* [items] the largest share of the weight that passes through one merge of hypotheses. A path with more
     * than that was never merged, so its weight is not an estimate. Only the prefix engine writes this. */
    float *merged;
    int32_t list_size; /* distinct messages, best first */
    /* The last so many of those are wanted only within list_margin of the one before them. */
    int32_t list_spares;
    double list_margin;
    int32_t list_beam;     /* prefixes kept at each length; 0 finds the exact list */
    int32_t list_widest;   /* that beam is widened up to this while the first message comes near its end */
    int32_t list_depth;    /* list the first so many symbols of messages, or -1 for whole messages */
    int32_t list_room;     /* a message longer than this is not written */
    int32_t *list_lengths; /* [items][list_size], -1 past the end of the list */
    double *list_weights;  /* [items][list_size] */
    int32_t *list_labels;  /* [items][list_size][list_room] */
} wfst_answers;

/* ---- Trellis: a composed machine in a drift band, one read in each vector lane. ---- */

/* Parallel arcs merged. A bundle's weight in a frame is the sum of its row's terms. */
typedef struct {
    const int32_t *first; /* [states + 1] */
    const int32_t *other; /* 2 x the state at the other end, + 1 if the bundle takes a frame */
    const int32_t *row;
    const int32_t *tag;
} wfst_bundles;

/* States are sorted by strand position, and so that few silent arcs lead backwards. The last state
 * is the only final one, and lies at no position. */
typedef struct {
    int32_t states, start, positions, bundles, rows, terms, tags;
    const int32_t *first_state; /* [positions + 1] */
    const wfst_bundles *into, *out_of;
    const int32_t *first_term;  /* [rows + 1] */
    const int32_t *term_column; /* -1 in the rows of silent bundles */
    const float *term_weight;   /* probabilities */
    const float *priors;        /* [reads][prior_count] factors, or NULL */
    int32_t prior_count;
    const int32_t *prior_of; /* [tags + 1] the factor on each tag's bundles, or -1; unused without priors */
    int32_t band;            /* positions kept on each side of the diagonal */
    int64_t memory;          /* bytes */
} wfst_trellis;

typedef struct {
    double *log_weight; /* [reads] */
    float *doubt;       /* [reads] the share of the weight at the band's edge or lost to underflow */
    float *expected;    /* [reads][tags] how often each tag is passed; the tag `tags` is not counted */
} wfst_trellis_sums;

typedef struct {
    double *log_weight;
    float *doubt; /* 1 if the path touches the band's edge or its weight is out of range, else 0 */
    int32_t room;
    int32_t *steps; /* [reads] */
    int32_t *tags;  /* [reads][room], written only if the path fits */
} wfst_trellis_paths;

wfst_status wfst_trellis_forward_backward(const wfst_trellis *trellis, const wfst_reads *reads,
                                          wfst_trellis_sums *sums);
wfst_status wfst_trellis_viterbi(const wfst_trellis *trellis, const wfst_reads *reads,
                                 wfst_trellis_paths *paths);

/* ---- Tokens: code and channel composed on the fly, frame by frame. ---- */

typedef struct {
    const wfst_code *code;
    const wfst_machine *channel;
    const int32_t *starts; /* a start state of the code for each read, or NULL */
    const float *priors;   /* [reads][length][inputs] factors on message symbols, or NULL */
    double threshold;      /* nats below a frame's best token; widened for a read left with no path */
    int64_t memory;
} wfst_tokens;

/* Expected counts, added to over all reads. */
typedef struct {
    double *channel; /* [arcs + states]: each arc, then each final weight */
    double *code;    /* the same for the code, or NULL. With it there can be no posteriors and no list */
    double *columns; /* [table_rows][columns] */
    const double *factors; /* [reads] how often each read counts, or NULL for once */
} wfst_counts;

wfst_status wfst_tokens_viterbi(const wfst_tokens *tokens, const wfst_reads *reads, wfst_paths *paths);
wfst_status wfst_tokens_forward_backward(const wfst_tokens *tokens, const wfst_reads *reads,
                                         wfst_answers *answers, wfst_counts *counts);

/* ---- Prefix: strand prefixes, each with a forward vector for every read of a cluster. ---- */

/* A forward vector's frames are a multiple of WFST_WINDOW_STEP. Strands longer than WFST_LONGEST_GUIDED go
 * unguided: the guide's backward pass is not scaled, and their ends matter less. */
enum { WFST_WINDOW_STEP = 16, WFST_LONGEST_GUIDED = 5000 };

/* The channel itself or a small stand-in for it, which estimates how well the rest of a read can be
 * explained. */
typedef struct {
    const wfst_machine *machine; /* laid out as a channel, with the same labels */
    const int32_t *state_of;     /* its state for each of the channel's */
    int32_t lag;                 /* symbols that the channel reads before it starts to write */
} wfst_guide;

/* A channel prepared for stepping. It is never changed, so threads can share it. The channel's states
 * should be numbered so that few arcs that read nothing lead backwards. */
typedef struct wfst_stepper wfst_stepper;
wfst_status wfst_stepper_new(const wfst_machine *channel, const wfst_guide *guide, wfst_stepper **stepper);
void wfst_stepper_free(wfst_stepper *stepper);

/* A code's strands, all of one length, as a layered graph. Every arc writes a symbol and leads to the next
 * position. A node stands for a state of the code at its position. */
typedef struct {
    int32_t positions, nodes, arcs;
    const int32_t *first_node;      /* [positions + 2]; position 0 has the start alone */
    const int32_t *state;           /* [nodes], rising within a position */
    const int32_t *first_arc;       /* [nodes + 1] */
    const int32_t *symbol, *target; /* [arcs]; a target is counted within its position */
    const float *weight, *final;    /* probabilities: [arcs], and [the nodes at the last position] */
    const float *log_onward;        /* [nodes] the code's weight from each node to the end */
    const int32_t *alias;           /* for each state of the code, the one whose node stands for it */
    int32_t band;                   /* frames kept at each position, a multiple of the step */
} wfst_strands;

typedef struct {
    const wfst_code *code;
    const wfst_stepper *stepper;
    int32_t strand_length; /* of every strand of the code, or -1 if they differ */
    int32_t longest;       /* strands are followed no further */
    int32_t beam;          /* hypotheses kept at each position */
    double threshold;    /* nats below the best hypothesis; a quarter more for each further read, up to 12 */
    double per_read;     /* the threshold is at least this much for each read, if there are several */
    int32_t window;      /* frames in a forward vector, a multiple of the step */
    float merge;         /* hypotheses merge if their forward vectors differ by less; 0 for never */
    int32_t absorb;      /* whether candidates that the beam has no room for join their nearest hypothesis */
    float stray;         /* the chance that a read is of another strand, and again that it turns into one */
    const float *priors; /* [clusters][length][inputs] factors on message symbols, or NULL */
    int32_t paced;       /* bands follow the pace at which the scores move on, rather than the diagonal */
    /* If not NULL, hypotheses are ranked by each read's backward pass over these strands and the guide, which
     * must have no lag. */
    const wfst_strands *strands;
    double *free_weights; /* [clusters] or NULL: the guide's log weight for the reads, of random strands */
    int64_t memory;
} wfst_prefix;

/* Cluster i is reads offsets[i] up to offsets[i + 1]. */
typedef struct {
    const wfst_reads *reads;
    int64_t count;
    const int64_t *offsets;
} wfst_clusters;

wfst_status wfst_prefix_search(const wfst_prefix *prefix, const wfst_clusters *clusters,
                               wfst_answers *answers);

/* A code whose states are not listed is searched a slice at a time: the states of the hypotheses at one
 * position, those that they reach without writing, and, with no arcs, those that they reach by writing.
 *
 * `next` is given the hypotheses' states, as the last slice numbers them (at first, 0 for the start). It
 * overwrites them with their numbers in a new slice, and returns that, or NULL to give up the search. */
typedef struct {
    const wfst_code *(*next)(int32_t *states, int64_t count);
} wfst_slicer;

/* All the clusters advance in step, so that each slice serves them all. The prefix's code gives only the
 * alphabets and the length, and there can be no `strands`. */
wfst_status wfst_prefix_search_slices(const wfst_prefix *prefix, const wfst_slicer *slicer,
                                      const wfst_clusters *clusters, wfst_answers *answers);

/* ---- CRF transitions: a machine alone, whose arcs all take a frame. Paths start and stop anywhere. ---- */

typedef struct {
    int32_t states, arcs;
    const int32_t *source, *target, *column;
} wfst_transitions;

/* The chance of each column in each frame, [frames][columns]; zeros for a read with no path. */
wfst_status wfst_transitions_posteriors(const wfst_transitions *transitions, const wfst_reads *reads,
                                        float *posteriors);
/* The arc that the best path takes in each frame; -1 for a read with no path. */
wfst_status wfst_transitions_viterbi(const wfst_transitions *transitions, const wfst_reads *reads,
                                     int32_t *arcs);

#endif
