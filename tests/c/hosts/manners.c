/* The library leaves signals alone, starts no thread without need, and prints in order. */

#include <signal.h>

#include "check.h"
#include "work.h"

int main(void) {
  static struct sigaction before[NSIG];
  sigset_t mask_before, mask_after;
  int64_t n;
  const int threads = count_threads();
  for (int signal = 1; signal < NSIG; signal++) sigaction(signal, NULL, &before[signal]);
  sigprocmask(SIG_BLOCK, NULL, &mask_before);

  OK(work_triangle(10000000, &n));
  CHECK(n == 50000005000000);
  FAILS(work_ratio(1, 0, &n), CLL_FAILED, "zero");
  printf("one\n");
  OK(work_say("two"));
  printf("three\n");
  CHECK(count_threads() == threads);
  OK(work_fibonacci(25, &n));
  CHECK(count_threads() > threads);

  sigprocmask(SIG_BLOCK, NULL, &mask_after);
  for (int signal = 1; signal < NSIG; signal++) {
    struct sigaction after;
    CHECK(sigaction(signal, NULL, &after) || after.sa_handler == before[signal].sa_handler);
    CHECK(sigismember(&mask_before, signal) == sigismember(&mask_after, signal));
  }
  return 0;
}
