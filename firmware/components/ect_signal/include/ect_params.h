/* The beat network's parameters, in order, each with the int8 value of one unit. A test holds this
 * list against the table in tools/ectopy/analysis/params.py, which says what each one means. */
#ifndef ECT_PARAMS_H
#define ECT_PARAMS_H

#define ECT_PARAMS(X)                                                                              \
    X(RR_BEFORE, 64)                                                                               \
    X(RR_AFTER, 64)                                                                                \
    X(BEAT_RR_BEFORE, 64)                                                                          \
    X(BEAT_RR_AFTER, 64)                                                                           \
    X(BEAT_RR_SUM, 64)                                                                             \
    X(RR_CHANGE, 64)                                                                               \
    X(RR_OVER_NN, 64)                                                                              \
    X(MEAN_RR, 64)                                                                                 \
    X(NN_IRREGULARITY, 16)                                                                         \
    X(EDGE, 32)                                                                                    \
    X(MISMATCH, 16)                                                                                \
    X(SLOPE_SIZE, 64)                                                                              \
    X(AMPLITUDE, 64)                                                                               \
    X(WIDTH, 64)                                                                                   \
    X(DOMINANT_WIDTH, 64)                                                                          \
    X(QRS_DISTANCE, 16)                                                                            \
    X(WINDOW_DISTANCE, 16)                                                                         \
    X(DOMINANT_QRS_SPREAD, 16)                                                                     \
    X(DOMINANT_WINDOW_SPREAD, 16)                                                                  \
    X(DOMINANT_MISMATCH, 16)                                                                       \
    X(PROMINENCE, 16)                                                                              \
    X(DOMINANT_PROMINENCE, 16)                                                                     \
    X(IS_DOMINANT, 32)                                                                             \
    X(OWN_MISMATCH, 16)                                                                            \
    X(OWN_MEMBERS, 16)                                                                             \
    X(OWN_LATENESS, 64)                                                                            \
    X(OWN_PREMATURITY, 64)                                                                         \
    X(OWN_PROMINENCE, 32)                                                                          \
    X(OWN_SHARE, 64)                                                                               \
    X(DOMINANT_SHARE, 64)                                                                          \
    X(DOMINANT_LATENESS, 64)                                                                       \
    X(PREVIOUS_MISMATCH, 16)                                                                       \
    X(PREVIOUS_DOMINANT_MISMATCH, 16)                                                              \
    X(PREVIOUS_HEIGHT, 32)                                                                         \
    X(PREVIOUS_WIDTH, 64)                                                                          \
    X(NEXT_MISMATCH, 16)                                                                           \
    X(NEXT_DOMINANT_MISMATCH, 16)                                                                  \
    X(NEXT_HEIGHT, 32)                                                                             \
    X(NEXT_WIDTH, 64)                                                                              \
    X(LIKELY_SHARE, 64)                                                                            \
    X(NOVEL_SHARE, 64)                                                                             \
    X(EXTRA_SHARE, 64)                                                                             \
    X(DOMINANT_BEFORE, 32)                                                                         \
    X(DOMINANT_AFTER, 32)                                                                          \
    X(COMPENSATION, 64)                                                                            \
    X(COUPLING_SPREAD, 16)                                                                         \
    X(COUPLING_ERROR, 64)                                                                          \
    X(OWN_SPREAD, 16)                                                                              \
    X(P_CORRELATION, 64)                                                                           \
    X(P_SIZE, 16)                                                                                  \
    X(SINUS_P_CORRELATION, 64)                                                                     \
    X(SINUS_P_SIZE, 16)                                                                            \
    X(ONSET_MISMATCH, 16)                                                                          \
    X(P_DEPARTURE, 16)                                                                             \
    X(ONSET_DEPARTURE, 16)                                                                         \
    X(END_DEPARTURE, 16)                                                                           \
    X(T_DEPARTURE, 16)                                                                             \
    X(RR_OVER_MEDIAN, 128)                                                                         \
    X(RR_AFTER_OVER_MEDIAN, 128)                                                                   \
    X(RR_OVER_SHORTEST, 64)                                                                        \
    X(SECOND_RR, 64)                                                                               \
    X(THIRD_RR, 64)                                                                                \
    X(RR_QUARTILES, 128)                                                                           \
    X(NN_JITTER, 16)                                                                               \
    X(RATE_CHANGE, 64)                                                                             \
    X(ATRIAL_SHARE, 16)                                                                            \
    X(ATRIAL_COUPLING, 64)                                                                         \
    X(ATRIAL_PAUSE, 64)                                                                            \
    X(RUN_LENGTH, 16)                                                                              \
    X(ECTOPIC_RHYTHM, 32)                                                                          \
    X(SINCE_START, 16)                                                                             \
    X(DOMINANT_MEMBERS, 16)                                                                        \
    X(PREVIOUS_P_CORRELATION, 64)                                                                  \
    X(OWN_P_CORRELATION, 64)                                                                       \
    X(OWN_COMPENSATION, 128)                                                                       \
    X(OWN_LASTING_SHARE, 16)

#define ECT_PARAM_INDEX(name, scale) ECT_PARAM_##name,
typedef enum { ECT_PARAMS(ECT_PARAM_INDEX) } ect_param_t;
#undef ECT_PARAM_INDEX

#define ECT_PARAM_COUNT 76

#endif
