type term = Variable of int | Lambda of term | Apply of term * term
type value = Closure of term * value list | Successor | Number of int

let rec nth env k =
  match env with value :: outer -> if k = 0 then value else nth outer (k - 1) | [] -> Number 0

let rec eval env = function
  | Variable k -> nth env k
  | Lambda body -> Closure (body, env)
  | Apply (f, a) -> apply (eval env f) (eval env a)

and apply f argument =
  match (f, argument) with
  | Closure (body, env), _ -> eval (argument :: env) body
  | Successor, Number n -> Number (n + 1)
  | _ -> Number 0

let rec iterate k = if k = 0 then Variable 0 else Apply (Variable 1, iterate (k - 1))
let numeral k = Lambda (Lambda (iterate k))

let () =
  let n = int_of_string Sys.argv.(1) in
  match apply (apply (eval [] (Apply (numeral n, numeral 3))) Successor) (Number 0) with
  | Number power -> Printf.printf "%d\n" power
  | _ -> failwith "not a number"
