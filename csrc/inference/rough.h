/* Quick logarithms and exponentials, for values that only rank hypotheses or measure doubt. */
#ifndef WFST_ROUGH_H
#define WFST_ROUGH_H

#include <stdint.h>
#include <string.h>

/* Within 0.001, for a positive normal number. */
static inline double rough_log(double value) {
    uint64_t bits;
    memcpy(&bits, &value, sizeof bits);
    double above = (double)(int64_t)(bits & 0xFFFFFFFFFFFFFu) * 0x1p-52; /* the mantissa - 1 */
    return ((int32_t)(bits >> 52) - 1023) * 0.6931471805599453 +
           above * (0.98623 + above * (-0.40694 + above * 0.11386));
}

/* Within 7 %, from -700 to 700; outside that range, the value at its nearer end. */
static inline double rough_exp(double power) {
    power = power > -700 ? power < 700 ? power : 700 : -700;
    int64_t bits = (int64_t)((power * 1.4426950408889634 + 1023) * 0x1p52);
    double value;
    memcpy(&value, &bits, sizeof value);
    return value;
}

/* fmax is a call to the library, since it treats NaN with care. Here a NaN `other` is passed over. */
static inline double greater(double value, double other) { return other > value ? other : value; }

#endif
