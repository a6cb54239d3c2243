fun fib(n) -> (r)
  small = <(n, 2)
  switch value small [0 => large, _ => base]
base():
  jump done(1)
large():
  a = -(n, 1)
  x = call fib(a)
  b = -(n, 2)
  y = call fib(b)
  sum = +(x, y)
  jump done(sum)
done(result):
  return (result)

fun main()
  r = call fib(15)
  print(r)
  return ()
