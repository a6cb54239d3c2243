/* Makes over 100,000 successful calls. With an argument, it also checks that it did not grow. */

#include "check.h"
#include "values.h"
#include "work.h"

static void ten_calls(int64_t round) {
  const int64_t parts[] = {round, 2, 3};
  const char *const words[] = {"b", "a"};
  values_tree_int *empty, *tree;
  values_array_int *array;
  int64_t n;
  char *text, **sorted;
  size_t length;
  OK(values_shout("hello", &text));
  cll_free(text);
  OK(values_sort(words, 2, &sorted, &length));
  cll_free(sorted);
  OK(values_total(parts, 3, &n));
  CHECK(n == round + 5);
  OK(values_empty(&empty));
  OK(values_insert(empty, round, &tree));
  values_tree_int_free(empty);
  values_tree_int_free(tree);
  OK(values_zeros(40, &array));
  OK(values_set(array, 1, 2, &array));
  values_array_int_free(array);
}

int main(int argc, char **argv) {
  int64_t n;
  long before;
  (void)argv;
  OK(work_fibonacci(22, &n));
  OK(work_naps(3, &n));
  for (int round = 0; round < 1000; round++) ten_calls(round);
  before = resident_kilobytes();
  for (int round = 0; round < 10000; round++) ten_calls(round);
  /* The smallest object, lost once in each call, would come to 1,600 kB. */
  CHECK(argc == 1 || resident_kilobytes() - before < 1000);

  /* A failed call loses only the objects that it held, and these hold none. */
  before = resident_kilobytes();
  for (int round = 0; round < (argc == 1 ? 5 : 5000); round++) {
    CHECK(work_ratio(1, 0, &n) == CLL_FAILED);
  }
  CHECK(argc == 1 || resident_kilobytes() - before < 1000);
  return 0;
}
