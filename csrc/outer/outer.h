/* Outer codes. Part of wfst.h. */
#ifndef WFST_OUTER_H
#define WFST_OUTER_H

#endif
