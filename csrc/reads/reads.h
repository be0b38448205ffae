/* Primer search and clustering. Part of wfst.h. */
#ifndef WFST_READS_H
#define WFST_READS_H

#endif
