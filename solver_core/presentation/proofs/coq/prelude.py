"""What a Coq file starts with. A lemma is included only if the file mentions it."""

import re

_HEAD = """\
(* The theorem `claim`, at the end of this file, is the statement. Check it with coqc.
   Squarely wrote the proof, but Coq does not rely on that. *)

Set Warnings "-ambiguous-paths".
Require Import Reals Lra{more}.
Open Scope R_scope.
"""
# What a file needs if it has that word.
_LIBRARIES = {"table_value": "List Ring_polynom", "is_derive": "Coquelicot.Coquelicot", "interval": "Interval.Tactic"}
# Each may use those before it.
_LIBRARY = """
(* The root of a number that is not negative. *)
Definition root (n : nat) (x : R) : R := if Rle_dec x 0 then 0 else Rpower x (/ INR n).

Definition cbrt (x : R) : R := if Rle_dec 0 x then root 3 x else - root 3 (- x).

Lemma by_root (n : nat) (x : R) : 0 <= x -> 0 <= root (S n) x /\\ root (S n) x ^ S n = x.
Proof.
  intro X. unfold root. destruct (Rle_dec x 0); [replace x with 0 by lra; split; [lra | simpl; ring] |].
  split; [left; apply exp_pos |]. rewrite <- Rpower_pow by apply exp_pos.
  rewrite Rpower_mult, Rinv_l by (apply not_0_INR; discriminate). apply Rpower_1; lra.
Qed.

Lemma by_cbrt (x : R) : cbrt x ^ 3 = x.
Proof. unfold cbrt. destruct (Rle_dec 0 x); [destruct (by_root 2 x) | destruct (by_root 2 (- x))]; lra. Qed.

Lemma by_scaling (n : nat) (x : R) : 0 < x -> exists r, 0 < r /\\ x * r ^ S n = 1.
Proof.
  intro X. assert (I : 0 < / x) by (apply Rinv_0_lt_compat, X). destruct (by_root n (/ x)) as [[P | Z] E]; [lra | |].
  - exists (root (S n) (/ x)). split; [exact P | rewrite E; field; lra].
  - rewrite <- Z in E. simpl in E. lra.
Qed.

Lemma by_sqrt (x : R) : 0 <= x -> 0 <= sqrt x /\\ sqrt x ^ 2 = x.
Proof. intro X. split; [apply sqrt_pos | simpl; rewrite Rmult_1_r; apply sqrt_sqrt, X]. Qed.

Lemma by_abs (x : R) : Rabs x = x /\\ 0 <= x \\/ Rabs x = - x /\\ x <= 0.
Proof. unfold Rabs. destruct (Rcase_abs x); lra. Qed.

Lemma by_max (x y : R) : Rmax x y = x /\\ y <= x \\/ Rmax x y = y /\\ x <= y.
Proof. unfold Rmax. destruct (Rle_dec x y); lra. Qed.

Lemma by_min (x y : R) : Rmin x y = x /\\ x <= y \\/ Rmin x y = y /\\ y <= x.
Proof. unfold Rmin. destruct (Rle_dec x y); lra. Qed.

Lemma by_exp (x : R) : 0 < exp x /\\ 1 + x <= exp x /\\ exp x * (1 - x) <= 1.
Proof.
  pose proof (exp_pos x). pose proof (exp_ineq1_le x). pose proof (exp_ineq1_le (- x)).
  assert (exp x * exp (- x) = 1) by (rewrite <- exp_plus, Rplus_opp_r; apply exp_0). repeat split; nra.
Qed.

Lemma by_log (x : R) : 0 < x -> ln x <= x - 1 /\\ x - 1 <= x * ln x.
Proof. intro X. pose proof (by_exp (ln x)) as E. rewrite exp_ln in E; lra. Qed.

Lemma by_circle (x : R) : sin x ^ 2 + cos x ^ 2 = 1 /\\ sin x ^ 2 <= 1 /\\ cos x ^ 2 <= 1.
Proof. pose proof (sin2_cos2 x). unfold Rsqr in *. repeat split; nra. Qed.

Lemma by_tanh (x : R) : - 1 < tanh x < 1.
Proof.
  unfold tanh, sinh, cosh. pose proof (exp_pos x). pose proof (exp_pos (- x)).
  split; apply (Rmult_lt_reg_r (exp x + exp (- x))); try lra; field_simplify; lra.
Qed.

Lemma by_atan (x : R) : - (15708 / 10000) < atan x < 15708 / 10000.
Proof. pose proof (atan_bound x). assert (PI < 31416 / 10000) by interval. lra. Qed.

Lemma by_inverse (d x : R) : d * x = 1 -> / d = x.
Proof.
  intro E. assert (D : d <> 0) by (intro Z; rewrite Z in E; lra).
  rewrite <- (Rmult_1_r (/ d)), <- E. field. exact D.
Qed.

Lemma by_even_power (x : R) (n : nat) : Nat.even n = true -> 0 <= x ^ n.
Proof. intro E. apply Nat.even_spec in E. destruct E as [k ->]. rewrite pow_mult. apply pow_le, pow2_ge_0. Qed.

Lemma by_strict_power (x : R) (n : nat) : x <> 0 -> Nat.even n = true -> 0 < x ^ n.
Proof. intros X E. destruct (by_even_power x n E) as [P | Z]; [exact P | elim (pow_nonzero x n X); auto]. Qed.

Lemma by_fraction (p q : positive) : 0 < IZR (Zpos p) / IZR (Zpos q).
Proof. apply Rdiv_lt_0_compat; apply (IZR_lt 0); reflexivity. Qed.

(* Each branch of the proof ends in an identity d * positive + squares + multiples of equations = 0. *)
Lemma by_identity (d p s m : R) : d * p + s + m = 0 -> m = 0 -> 0 <= s -> 0 <= d -> 0 < p -> d <> 0 -> False.
Proof. intros E M S D P N. assert (0 < d * p) by (apply Rmult_lt_0_compat; lra). lra. Qed.

Lemma by_zero_sum (a b : R) : a = 0 -> b = 0 -> a + b = 0.
Proof. lra. Qed.

Lemma by_zero_power (x : R) (k : nat) : x ^ k = 0 -> x = 0.
Proof. intros H; destruct (Req_dec x 0) as [Z | N]; [exact Z | elim (pow_nonzero x k N H)]. Qed.

Lemma by_multiple (q p h w : R) : q + h * w = p -> h = 0 -> q = p.
Proof. intros E H. rewrite H in E. lra. Qed.

Lemma by_factor_ge (q p m : R) : q = p * m -> 0 < m -> 0 <= p -> 0 <= q.
Proof. intros; nra. Qed.

Lemma by_factor_gt (q p m : R) : q = p * m -> 0 < m -> 0 < p -> 0 < q.
Proof. intros; nra. Qed.

Lemma by_factor_eq (q p m : R) : q = p * m -> m <> 0 -> p = 0 -> q = 0.
Proof. intros E _ P. rewrite E, P. ring. Qed.

Lemma by_factor_ne (q p m : R) : q = p * m -> m <> 0 -> p <> 0 -> q <> 0.
Proof. intros E M P. rewrite E. apply Rmult_integral_contrapositive_currified; assumption. Qed.

Lemma by_difference_ge (l r p : R) : r - l = p -> (l <= r <-> 0 <= p).
Proof. intros; split; lra. Qed.

Lemma by_difference_gt (l r p : R) : r - l = p -> (l < r <-> 0 < p).
Proof. intros; split; lra. Qed.

Lemma by_difference_eq (l r p : R) : l - r = p -> (l = r <-> p = 0).
Proof. intros; split; lra. Qed.

Lemma by_difference_ne (l r p : R) : l - r = p -> (l <> r <-> p <> 0).
Proof. intros; split; lra. Qed.

(* A long identity is written as a table of whole numbers, and expanded by computation. *)
Definition table_value (l : list R) (e : PExpr Z) : R := PEeval 0 1 Rplus Rmult Rminus Ropp IZR N.to_nat pow l e.

Fixpoint table_row (basis : list (list positive)) (row : list (Z * positive)) : PExpr Z :=
  match row with
  | nil => PEc 0%Z
  | (c, k) :: row =>
    PEadd (fold_right (fun v => PEmul (PEX Z v)) (PEc c) (BinList.nth nil k basis)) (table_row basis row)
  end.

Definition table_squares (basis : list (list positive)) (rows : list (positive * list (Z * positive))) : PExpr Z :=
  fold_right (fun row => PEadd (PEmul (PEpow (table_row basis (snd row)) 2) (PEc (Zpos (fst row))))) (PEc 0%Z) rows.

Definition table_form := norm_subst 0%Z 1%Z Z.add Z.mul Z.sub Z.opp Zeq_bool (triv_div 0%Z 1%Z Zeq_bool) 0 nil.

Lemma by_rows l w basis rows rest : 0 <= table_value l w -> 0 <= table_value l rest ->
  0 <= table_value l (PEadd (PEmul w (table_squares basis rows)) rest).
Proof.
  intros W REST. apply Rplus_le_le_0_compat; [apply Rmult_le_pos; [exact W |] | exact REST].
  induction rows as [| row rows IH]; [apply Rle_refl |]. apply Rplus_le_le_0_compat; [| exact IH].
  apply Rmult_le_pos; [apply pow2_ge_0 | apply (IZR_le 0); discriminate].
Qed.

Lemma by_zero_rows l h m rest : table_value l h = 0 -> table_value l rest = 0 ->
  table_value l (PEadd (PEmul h m) rest) = 0.
Proof. intros H REST. change (table_value l h * table_value l m + table_value l rest = 0). rewrite H, REST. ring. Qed.

Lemma by_table l x p s m : Peq Zeq_bool (table_form (PEadd (PEadd p s) m)) (table_form (PEc 0%Z)) = true ->
  table_value l p = x -> x + table_value l s + table_value l m = 0.
Proof.
  intros E <-. pose proof (Rth_ARth (Eqsth R) (Eq_ext Rplus Rmult Ropp) RTheory) as T.
  exact (ring_correct (Eqsth R) (Eq_ext _ _ _) T R_rm R_power_theory (triv_div_th (Eqsth R) (Eq_ext _ _ _) T R_rm)
    0 l nil (PEadd (PEadd p s) m) (PEc 0%Z) I E).
Qed.

Lemma by_scaled_ge (k q p : R) : q = k * p -> 0 < k -> 0 <= p -> 0 <= q.
Proof. intros; nra. Qed.

Lemma by_scaled_eq (k q p : R) : q = k * p -> p = 0 -> q = 0.
Proof. intros -> ->; ring. Qed.

(* If g is not negative at a, and grows from there in the direction d, it stays so. *)
Lemma by_growth (g slope : R -> R) (d a x : R) : 0 <= d * (x - a) -> 0 <= g a ->
  (forall s, a <= s <= x \\/ x <= s <= a -> is_derive g s (d * slope s) /\\ 0 <= slope s) -> 0 <= g x.
Proof.
  intros D A H. assert (B : forall s, Rmin a x <= s <= Rmax a x -> a <= s <= x \\/ x <= s <= a)
    by (intro s; unfold Rmin, Rmax; destruct (Rle_dec a x); lra).
  destruct (MVT_gen g a x (fun s => d * slope s)) as [c [C E]].
  - intros s S. apply H, B. lra.
  - intros s S. apply continuity_pt_filterlim. apply (ex_derive_continuous g). eexists. apply H, B, S.
  - destruct (H c (B c C)) as [_ P]. nra.
Qed.

Lemma by_tanh_form (x : R) : tanh x = 1 - 2 / (exp (2 * x) + 1).
Proof.
  unfold tanh, sinh, cosh. replace (2 * x) with (x + x) by ring. rewrite exp_plus, exp_Ropp.
  pose proof (exp_pos x). field. split; nra.
Qed.

Local Instance by_tanh_slope : UnaryDiff tanh.
Proof.
  exists (fun x => 1 - tanh x ^ 2). intro x. assert (0 < cosh x).
  { unfold cosh. pose proof (exp_pos x). pose proof (exp_pos (- x)). lra. }
  unfold tanh. auto_derive; [lra | field; lra].
Defined.

Lemma by_tanh_zero : tanh 0 = 0.
Proof. rewrite by_tanh_form, Rmult_0_r, exp_0. field. Qed.

Lemma by_cubing (s low high : R) : 0 <= s -> 0 <= high -> 0 <= low -> low ^ 3 <= s ^ 3 <= high ^ 3 -> low <= s <= high.
Proof.
  intros S H L [A B].
  split; apply Rnot_lt_le; intro C; [assert (s * s < low * low) | assert (high * high < s * s)]; nra.
Qed.

Lemma by_squaring (s low high : R) : 0 <= s -> 0 <= high -> low * low <= s * s <= high * high -> low <= s <= high.
Proof. intros; split; nra. Qed.
"""
TACTICS = """
Ltac algebra := first [solve [clear; lra] | solve [ring{rules}] | solve [field{rules}]].
Ltac spelled := cbv - [Rplus Rmult Rminus Ropp Rdiv Rinv IZR pow]; algebra.
Ltac enclose := {enclosures}idtac.
Ltac squares := first
  [ match goal with H : 0 <= ?p |- 0 <= ?q => constr_eq p q; exact H end
  | solve [lazymatch goal with
    | |- 0 <= IZR _ => apply (IZR_le 0); discriminate
    | |- 0 <= IZR _ / IZR _ => left; apply by_fraction
    | |- 0 <= _ ^ 2 => apply pow2_ge_0
    | |- 0 <= _ ^ _ => first [apply by_even_power; reflexivity | apply pow_le; squares]
    | |- 0 <= _ + _ => apply Rplus_le_le_0_compat; squares
    | |- 0 <= _ * _ => apply Rmult_le_pos; squares end]
  | clear; enclose; lra ].
Ltac positive := first
  [ match goal with H : 0 < ?p |- 0 < ?q => constr_eq p q; exact H end
  | solve [lazymatch goal with
    | |- 0 < IZR _ => apply (IZR_lt 0); reflexivity
    | |- 0 < IZR _ / IZR _ => apply by_fraction
    | |- 0 < _ ^ _ => first [apply pow_lt; positive | apply by_strict_power; [assumption | reflexivity]]
    | |- 0 < _ + _ => first
      [ apply Rplus_le_lt_0_compat; swap 1 2; [positive | squares] | apply Rplus_lt_le_0_compat; [positive | squares] ]
    | |- 0 < _ * _ => apply Rmult_lt_0_compat; positive end]
  | {with_roots} ].
Ltac vanishes := lazymatch goal with
  | |- _ + _ = 0 => apply by_zero_sum; vanishes
  | |- ?h * _ = 0 => apply Rmult_eq_0_compat_r; match goal with H : ?g = 0 |- _ => constr_eq g h; exact H end
  | |- _ => reflexivity end.
"""


def with_prelude(body: str) -> str:
    for block in reversed(_LIBRARY.strip().split("\n\n")):
        name = re.findall(r"^(?:Lemma|Definition|Fixpoint|Local Instance) (\w+)", block, re.MULTILINE)[0]
        if re.search(rf"\b{name}\b", body):
            body = f"\n{block}\n{body}"
    more = (f" {library}" for word, library in _LIBRARIES.items() if re.search(rf"\b{word}\b", body))
    return _HEAD.format(more="".join(more)) + "Import ListNotations.\n" * ("table_value" in body) + body
