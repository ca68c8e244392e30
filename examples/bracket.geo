// A tapered bracket, 200 mm long. The mesh is structured, so that it changes smoothly.
Point(1) = {0, {{ -depth[0] }}, 0}; Point(2) = {100, {{ -depth[1] }}, 0}; Point(3) = {200, {{ -depth[2] }}, 0};
Point(4) = {200, 0, 0}; Point(5) = {0, 0, 0};
Spline(1) = {1, 2, 3}; Line(2) = {3, 4}; Line(3) = {4, 5}; Line(4) = {5, 1};
Curve Loop(1) = {1, 2, 3, 4}; Plane Surface(1) = {1};
DefineConstant[cells = 3]; // across the depth
Transfinite Curve{1, 3} = 4 * cells + 1; Transfinite Curve{2, 4} = cells + 1;
Transfinite Surface{1} = {1, 3, 4, 5}; Recombine Surface{1};
Physical Surface("PLATE") = {1};
Mesh.ElementOrder = 2; Mesh.SecondOrderIncomplete = 1; Mesh.SecondOrderLinear = 1;
Physical Point("TIP") = {4}; Physical Curve("WALL") = {4};
Mesh.SaveGroupsOfNodes = 1;
