/* Any thread may call at any time, on the smallest stack that the system allows. */

#include <limits.h>
#include <pthread.h>

#include "check.h"
#include "values.h"
#include "work.h"

enum { THREADS = 8 };

static pthread_barrier_t together;
static values_tree_int *shared;

static void *caller(void *name) {
  int64_t n;
  CHECK(!*cll_last_error());
  /* The first calls of all race to compute the module's `val`s. */
  pthread_barrier_wait(&together);
  OK(values_square(9, &n));
  CHECK(n == 81);
  CHECK(work_complain((const char *)name, &n) == CLL_FAILED);
  if (pthread_barrier_wait(&together)) OK(values_empty(&shared));
  pthread_barrier_wait(&together);
  CHECK(strstr(cll_last_error(), (const char *)name));

  OK(work_depth(1000000, &n));
  CHECK(n == 1000000);
  OK(work_fibonacci(25, &n));
  CHECK(n == 75025);
  OK(work_naps(5, &n));
  CHECK(n == 5);
  for (int round = 0; round < 1000; round++) {
    const int64_t parts[] = {round, 1, 2};
    values_tree_int *tree;
    OK(values_insert(shared, round, &tree));
    values_tree_int_free(tree);
    OK(values_total(parts, 3, &n));
    CHECK(n == round + 3);
  }
  return NULL;
}

int main(void) {
  pthread_t threads[THREADS];
  char names[THREADS][32];
  pthread_attr_t smallest;
  CHECK(!pthread_attr_init(&smallest) && !pthread_attr_setstacksize(&smallest, PTHREAD_STACK_MIN));
  CHECK(!pthread_barrier_init(&together, NULL, THREADS));
  for (int i = 0; i < THREADS; i++) {
    snprintf(names[i], sizeof names[i], "thread %d", i);
    CHECK(!pthread_create(&threads[i], &smallest, caller, names[i]));
  }
  for (int i = 0; i < THREADS; i++) CHECK(!pthread_join(threads[i], NULL));
  values_tree_int_free(shared);
  return 0;
}
