type vector = { x : float; y : float; z : float }
type body = Body of float * vector * vector

let along a scale d = { x = a.x +. scale *. d.x; y = a.y +. scale *. d.y; z = a.z +. scale *. d.z }
let square v = v.x *. v.x +. v.y *. v.y +. v.z *. v.z

let rec pull here velocity = function
  | [] -> velocity
  | Body (mass, there, _) :: others ->
    let towards = along there (-1.0) here in
    let softened = square towards +. 0.01 in
    pull here (along velocity (0.001 *. mass /. (softened *. sqrt softened)) towards) others

let step bodies =
  List.map (fun (Body (mass, here, velocity)) ->
    let velocity = pull here velocity bodies in Body (mass, along here 0.001 velocity, velocity)) bodies

let rec repeat n bodies = if n = 0 then bodies else repeat (n - 1) (step bodies)

let start i =
  let r = float_of_int i in
  Body (1.0 /. r, { x = r; y = 0.5 *. r; z = 1.0 /. r }, { x = 0.1; y = -0.2 /. r; z = 0.05 *. r })

let () =
  let bodies = repeat (int_of_string Sys.argv.(1)) (List.map start [1; 2; 3; 4; 5]) in
  let energy = List.fold_left (fun sum (Body (mass, _, v)) -> sum +. mass *. square v) 0.0 bodies in
  Printf.printf "%d\n" (int_of_float (floor (energy *. 1000000.0)))
