fun fib(n) -> (r)
  small = <(n, 2)
  switch value small [0 => large, _ => base]
base():
  return (1)
large():
  frame = fork task(n, small)
  a = -(n, 1)
  x = call fib(a)
  join frame stolen local (n, small)
stolen(Box):
  boxed = fields #0 Box
  jump done(boxed)
local():
  direct = call second(n, small)
  jump done(direct)
done(y):
  sum = +(x, y)
  return (sum)

fun second(n, unused) -> (r)
  b = -(n, 2)
  tail fib(b)

fun task(n, unused) -> (B)
  y = call second(n, unused)
  Box = construct #0(y)
  return (Box)

fun main()
  r = call fib(15)
  print(r)
  return ()
