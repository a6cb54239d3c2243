/* A failure is a status, and the next call works. */

#include <unistd.h>

#include "check.h"
#include "work.h"

static void still_works(void) {
  int64_t n;
  OK(work_fibonacci(20, &n));
  CHECK(n == 6765);
}

int main(void) {
  int64_t n = -1;
  char *text;
  int ends[2];
  FAILS(work_ratio(1, 0, &n), CLL_FAILED, "work.cll:23:");
  CHECK(n == -1);
  still_works();
  FAILS(work_ratio(INT64_MIN, -1, &n), CLL_FAILED, "integer overflow");
  FAILS(work_complain("100%s sorry", &n), CLL_FAILED, "100%s sorry");
  FAILS(work_stuck(), CLL_FAILED, "Ping");
  still_works();
  FAILS(work_depth(-1, &n), CLL_FAILED, "stack overflow");
  still_works();
  FAILS(work_quit(), CLL_FAILED, "status 3");
  FAILS(work_zero_byte(&n, &text), CLL_FAILED, "U+0000");
  CHECK(n == -1);
  for (int round = 0; round < 10; round++) {
    FAILS(work_fail_in_parallel(32, &n), CLL_FAILED, "doomed");
    still_works();
  }

  CHECK(pipe(ends) == 0 && close(ends[0]) == 0 && dup2(ends[1], STDOUT_FILENO) == STDOUT_FILENO);
  FAILS(work_say("to nobody"), CLL_FAILED, "Broken pipe");
  still_works();
  return 0;
}
