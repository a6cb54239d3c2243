/* A child can call, whatever the parent's other threads were in the middle of. */

#include <pthread.h>
#include <sys/wait.h>
#include <unistd.h>

#include "check.h"
#include "work.h"

static int is_done;

static void calls(void) {
  int64_t n;
  OK(work_fibonacci(22, &n));
  CHECK(n == 17711);
  FAILS(work_ratio(1, 0, &n), CLL_FAILED, "zero");
  OK(work_naps(2, &n));
}

static void *keep_calling(void *nothing) {
  while (!__atomic_load_n(&is_done, __ATOMIC_RELAXED)) calls();
  return nothing;
}

int main(void) {
  pthread_t other;
  calls();
  CHECK(!pthread_create(&other, NULL, keep_calling, NULL));
  for (int round = 0; round < 30; round++) {
    int status;
    const pid_t child = fork();
    if (child == 0) {
      calls();
      exit(0);
    }
    CHECK(waitpid(child, &status, 0) == child && status == 0);
    calls();
  }
  __atomic_store_n(&is_done, 1, __ATOMIC_RELAXED);
  return pthread_join(other, NULL);
}
