#ifndef CLL_COMMON_DECLARATIONS
#define CLL_COMMON_DECLARATIONS

/** After any status but CLL_OK, no result has been written, and cll_last_error() says why. */
typedef enum cll_status {
  CLL_OK = 0,
  /** The call failed while it ran. The handles that it consumes are gone. */
  CLL_FAILED = 1,
  /** A null pointer or bad UTF-8. Nothing ran, and no handle was consumed. */
  CLL_INVALID_ARGUMENT = 2
} cll_status;

/** Why this thread's latest failed call failed, or "". It lasts until the thread's next failure. */
const char *cll_last_error(void);

/** Releases a string or array that a call gave. An array of strings is one block: release only
 *  the array. A null pointer is ignored. */
void cll_free(void *);

#endif
