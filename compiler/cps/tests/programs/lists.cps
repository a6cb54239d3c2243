fun range(low, high) -> (L)
  more = <(low, high)
  switch value more [0 => done, _ => step]
done():
  return (#0)
step():
  next = +(low, 1)
  Rest = call range(next, high)
  List = construct #1(low, Rest)
  return (List)

fun foldl(F, total, List) -> (r)
  switch list List [0 => done, 1 => step]
done():
  return (total)
step():
  x, Rest = fields #1 List
  next = call F.0(total, x)
  tail foldl(F, next, Rest)

fun map(F, List) -> (L)
  switch list List [0 => done, 1 => step]
done():
  return (#0)
step():
  x, Rest = fields #1 List
  y = call F.0(x)
  Done = call map(F, Rest)
  New = construct #1(y, Done)
  return (New)

fun add(a, b) -> (r)
  sum = +(a, b)
  return (sum)

fun sum(List) -> (r)
  Add = closure add()
  tail foldl(Add, 0, List)
