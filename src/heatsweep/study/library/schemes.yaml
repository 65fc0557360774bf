# The time schemes that a study can name. Under `keys`, each has what a study would write under
# `schemes`. Orders and stability limits are not listed, since they follow from the coefficients.

explicit:
  about: Explicit Euler.
  source: Euler, Institutiones calculi integralis (1768)
  keys: {theta: 0}

implicit:
  about: Implicit Euler. It never overshoots, however long the step.
  source: Laasonen, Acta Math. 81 (1949) 309
  keys: {theta: 1}

crank_nicolson:
  about: >-
    Crank–Nicolson, with Rannacher's start. That start damps the short waves, which would otherwise
    ring. Leave it out for the scheme of the textbooks.
  source: >-
    Crank and Nicolson, Proc. Camb. Phil. Soc. 43 (1947) 50; Rannacher, Numer. Math. 43 (1984) 309
  keys: {theta: 1/2, start: rannacher}

bdf2:
  about: >-
    Backward differences over two steps. One implicit Euler step supplies the missing level, and
    keeps the order.
  source: Curtiss and Hirschfelder, Proc. Natl. Acad. Sci. 38 (1952) 235
  keys:
    alpha: [1/2, -2, 3/2]
    beta: [0, 0, 1]
    start: euler

bdf3:
  about: Backward differences over three steps.
  source: Curtiss and Hirschfelder, Proc. Natl. Acad. Sci. 38 (1952) 235
  keys:
    alpha: [-1/3, 3/2, -3, 11/6]
    beta: [0, 0, 0, 1]

heun:
  about: The explicit trapezoidal rule.
  source: Heun, Z. Math. Phys. 45 (1900) 23
  keys:
    a:
      - [0, 0]
      - [1, 0]
    b: [1/2, 1/2]

rk4:
  about: The classical Runge–Kutta method.
  source: Kutta, Z. Math. Phys. 46 (1901) 435
  keys:
    a:
      - [0, 0, 0, 0]
      - [1/2, 0, 0, 0]
      - [0, 1/2, 0, 0]
      - [0, 0, 1, 0]
    b: [1/6, 1/3, 1/3, 1/6]

tr_bdf2:
  about: A trapezoidal stage, and then one of BDF2. The first covers 2 − √2 of the step.
  source: >-
    Bank et al., IEEE Trans. CAD 4 (1985) 436; as a tableau in Hosea and Shampine, Appl. Numer.
    Math. 20 (1996) 21
  keys:
    a:
      - [0, 0, 0]
      - [1 - sqrt(2)/2, 1 - sqrt(2)/2, 0]
      - [sqrt(2)/4, sqrt(2)/4, 1 - sqrt(2)/2]
    b: [sqrt(2)/4, sqrt(2)/4, 1 - sqrt(2)/2]

sdirk2:
  about: Alexander's L-stable method of two stages.
  source: Alexander, SIAM J. Numer. Anal. 14 (1977) 1006
  keys:
    a:
      - [1 - sqrt(2)/2, 0]
      - [sqrt(2)/2, 1 - sqrt(2)/2]
    b: [sqrt(2)/2, 1 - sqrt(2)/2]

sdirk3:
  about: >-
    Alexander's L-stable method of three stages. Its diagonal γ is the root of 6γ³ − 18γ² + 9γ − 1
    between 1/6 and 1/2. Below that stand (1 − γ)/2, −(6γ² − 16γ + 1)/4 and (6γ² − 20γ + 5)/4.
  source: Alexander, SIAM J. Numer. Anal. 14 (1977) 1006
  keys:
    a:
      - [0.435866521508459, 0, 0]
      - [0.2820667392457705, 0.435866521508459, 0]
      - [1.20849664917601, -0.644363170684469, 0.435866521508459]
    b: [1.20849664917601, -0.644363170684469, 0.435866521508459]

esdirk4:
  about: >-
    The L-stable method that chosen grids use. It is the implicit half of ARK4(3)6L[2]SA. All its
    stages lie within the step, so it never reads the data beyond a jump.
  source: Kennedy and Carpenter, Appl. Numer. Math. 44 (2003) 139
  keys:
    a:
      - [0, 0, 0, 0, 0, 0]
      - [1/4, 1/4, 0, 0, 0, 0]
      - [8611/62500, -1743/31250, 1/4, 0, 0, 0]
      - [5012029/34652500, -654441/2922500, 174375/388108, 1/4, 0, 0]
      - [15267082809/155376265600, -71443401/120774400, 730878875/902184768, 2285395/8070912, 1/4, 0]
      - [82889/524892, 0, 15625/83664, 69875/102672, -2260/8211, 1/4]
    b: [82889/524892, 0, 15625/83664, 69875/102672, -2260/8211, 1/4]

leapfrog:
  about: Richardson's central difference in time. For conduction no step is short enough.
  source: Richardson, Phil. Trans. R. Soc. A 210 (1911) 307
  keys:
    alpha: [-1/2, 0, 1/2]
    beta: [0, 1, 0]

du_fort_frankel:
  about: >-
    Leapfrog, made stable by a mean over time. Conduction takes a cell's own u as the mean of the
    old and the new level. That adds an error in (τ/h)², so τ must shrink faster than h.
  source: Du Fort and Frankel, Math. Tables Aids Comput. 7 (1953) 135
  keys:
    alpha: [-1/2, 0, 1/2]
    beta: [0, 1, 0]
    averages_centre: true
