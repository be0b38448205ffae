/* Decoding engines. Part of wfst.h. */
#ifndef WFST_INFERENCE_H
#define WFST_INFERENCE_H

#endif
