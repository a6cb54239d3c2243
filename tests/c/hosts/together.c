/* Two libraries in one program share their headers' common part, and the last error. */

#include "check.h"
#include "stats.h"
#include "work.h"

#ifdef WITH_RUST
int64_t neighbour_catches_a_panic(void);
#endif

int main(void) {
  int64_t n;
  char *text;
  OK(stats_greet("you", &text));
  TEXT_IS(text, "hello, you");
  OK(work_fibonacci(25, &n));
  CHECK(n == 75025);
  FAILS(stats_ratio(1, 0, &n), CLL_FAILED, "stats.cll");
  FAILS(work_ratio(1, 0, &n), CLL_FAILED, "work.cll");
#ifdef WITH_RUST
  CHECK(neighbour_catches_a_panic() == 1);
#endif
  return 0;
}
