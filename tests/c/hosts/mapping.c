/* Each type crosses as the manual says. */

#include "check.h"
#include "values.h"
#include "values.h"

static void scalars(void) {
  int64_t n;
  double x;
  char *text;
  bool truths[2] = {true, true};
  OK(values_mix(1, 2.5, false, &x));
  CHECK(x == 3.5);
  OK(values_negate(true, &truths[0]));
  CHECK(!truths[0] && truths[1]);
  OK(values_answer(&n));
  CHECK(n == 42);
  OK(values_nothing());
  OK(values_square(7, &n));
  CHECK(n == 49);
  OK(values_shout("\xc3\xa9t\xc3\xa9", &text));
  TEXT_IS(text, "\xc3\x89T\xc3\x89!");
  OK(values_spill(1, 2, 3, 4, 5, 6, 7, 8, true, INT64_MIN, false, 1, 2, 3, 4, 5, 6, 7, 8, 9, &text));
  TEXT_IS(text,
          "([1, 2, 3, 4, 5, 6, 7, 8, -9223372036854775808], true, false, "
          "[1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0, 8.0, 9.0])");
}

static void lists(void) {
  const int64_t ints[] = {1, -2, 3};
  const double reals[] = {1, 3};
  const bool truths[] = {true, false, false};
  const char *const words[] = {"pear", "", "apple"};
  int64_t *reversed;
  double *halves;
  bool *flipped;
  char **sorted;
  size_t length;
  OK(values_reverse(ints, 3, &reversed, &length));
  CHECK(length == 3 && reversed[0] == 3 && reversed[1] == -2 && reversed[2] == 1);
  cll_free(reversed);
  OK(values_reverse(NULL, 0, &reversed, &length));
  CHECK(length == 0);
  cll_free(reversed);
  OK(values_halve(reals, 2, &halves, &length));
  CHECK(length == 2 && halves[0] == 0.5 && halves[1] == 1.5);
  cll_free(halves);
  OK(values_flip(truths, 3, &flipped, &length));
  CHECK(length == 3 && !flipped[0] && flipped[1] && flipped[2]);
  cll_free(flipped);
  OK(values_sort(words, 3, &sorted, &length));
  CHECK(length == 3 && !*sorted[0] && !strcmp(sorted[1], "apple") && !strcmp(sorted[2], "pear"));
  cll_free(sorted);
  cll_free(NULL);
}

static void tuples(void) {
  int64_t n, last, *twice;
  size_t length;
  bool is_positive;
  double half;
  char *text;
  OK(values_parts(7, &text, &n, &twice, &length, &is_positive, &half));
  CHECK(n == 7 && length == 2 && twice[1] == 7 && is_positive && half == 0.5);
  TEXT_IS(text, "7");
  cll_free(twice);
  OK(values_swap(1, "one", &text, &n));
  CHECK(n == 1);
  TEXT_IS(text, "one");
  OK(values_wide(5, &n, &n, &n, &n, &n, &n, &n, &n, &n, &n, &n, &n, &n, &n, &n, &n, &text, &last));
  CHECK(n == 5 && last == 6);
  TEXT_IS(text, "5");
}

static void handles(void) {
  values_tree_int *empty, *one, *two;
  values_adder_t *add_three;
  values_Coin *coin;
  values_array_int *array;
  char *text;
  int64_t n;

  OK(values_empty(&empty));
  OK(values_insert(empty, 1, &one));
  OK(values_insert(one, 2, &two));
  OK(values_describe(one, &text));
  TEXT_IS(text, "Node (Leaf, 1, Leaf)");
  values_tree_int_free(one);
  OK(values_describe(two, &text));
  TEXT_IS(text, "Node (Node (Leaf, 1, Leaf), 2, Leaf)");
  values_tree_int_free(empty);
  values_tree_int_free(two);
  values_tree_int_free(NULL);
  CHECK(!*cll_last_error());

  OK(values_adder(3, &add_three));
  OK(values_apply(add_three, 4, &n));
  OK(values_apply(add_three, n, &n));
  CHECK(n == 10);
  values_adder_t_free(add_three);

  /* These are consumed, so the count of live objects at exit shows that nothing is left. */
  OK(values_mint(&coin));
  OK(values_spend(coin, &n));
  CHECK(n == 1);
  OK(values_zeros(100, &array));
  OK(values_set(array, 99, 5, &array));
  FAILS(values_set(array, 0, 1, NULL), CLL_INVALID_ARGUMENT, "null");
  OK(values_get(array, 99, &n, &array));
  CHECK(n == 5);
  values_array_int_free(array);
}

static void bad_arguments(void) {
  const char *const with_null[] = {"a", NULL}, *const with_bad[] = {"\xed\xa0\x80"};
  int64_t n = 0, *ints;
  char *text = NULL, **texts;
  size_t length;
  FAILS(values_answer(NULL), CLL_INVALID_ARGUMENT, "values_answer: the pointer for result 1 is null");
  FAILS(values_shout(NULL, &text), CLL_INVALID_ARGUMENT, "argument 1 is a null pointer");
  FAILS(values_shout("\xff", &text), CLL_INVALID_ARGUMENT, "UTF-8");
  FAILS(values_reverse(NULL, 1, &ints, &length), CLL_INVALID_ARGUMENT, "null");
  FAILS(values_reverse(&n, (size_t)-1, &ints, &length), CLL_INVALID_ARGUMENT, "longer");
  FAILS(values_reverse(NULL, 0, &ints, NULL), CLL_INVALID_ARGUMENT, "null");
  FAILS(values_sort(with_null, 2, &texts, &length), CLL_INVALID_ARGUMENT, "holds a null");
  FAILS(values_sort(with_bad, 1, &texts, &length), CLL_INVALID_ARGUMENT, "UTF-8");
  FAILS(values_describe(NULL, &text), CLL_INVALID_ARGUMENT, "null");
  CHECK(text == NULL);
}

int main(void) {
  scalars();
  lists();
  tuples();
  handles();
  bad_arguments();
  return 0;
}
