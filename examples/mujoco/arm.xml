<!-- Unlike the built-in arm: it hangs, is longer and heavier, has a link that flexes, and is pulled by cables. -->
<mujoco model="cable-driven soft arm">
  <!-- The frame keeps z along the link at rest, so for a hanging arm gravity points up. -->
  <option timestep="0.0025" gravity="0 0 9.81" integrator="implicitfast">
    <flag contact="disable"/>
  </option>
  <default>
    <site size="0.004"/>
    <!-- Each cable is a pneumatic muscle: gauge bar in, a lag of 45 ms, newtons out. -->
    <general dyntype="filterexact" dynprm="0.045"/>
  </default>
  <worldbody>
    <!-- The cable of actuator A runs opposite +x, so that it bends the arm as a bellows at +x would. -->
    <site name="base_a" pos="-0.07 0 -0.08"/>
    <site name="base_b" pos="0.035 -0.0606 -0.08"/>
    <site name="base_c" pos="0.035 0.0606 -0.08"/>
    <body name="link">
      <joint name="beta" axis="0 1 0" stiffness="2.6" springref="-3" damping="0.09" frictionloss="0.01"/>
      <joint name="alpha" axis="1 0 0" stiffness="3.1" springref="4" damping="0.11" frictionloss="0.01"/>
      <geom type="capsule" fromto="0 0 0 0 0 0.25" size="0.02" mass="0.16"/>
      <site name="link_a" pos="-0.07 0 0.08"/>
      <site name="link_b" pos="0.035 -0.0606 0.08"/>
      <site name="link_c" pos="0.035 0.0606 0.08"/>
      <body name="tip" pos="0 0 0.25">
        <joint axis="0 1 0" stiffness="25" damping="0.12"/>
        <joint axis="1 0 0" stiffness="25" damping="0.12"/>
        <geom type="capsule" fromto="0 0 0 0 0 0.25" size="0.02" mass="0.09"/>
        <site name="net" pos="0 0 0.25"/>
      </body>
    </body>
  </worldbody>
  <tendon>
    <spatial name="a"><site site="base_a"/><site site="link_a"/></spatial>
    <spatial name="b"><site site="base_b"/><site site="link_b"/></spatial>
    <spatial name="c"><site site="base_c"/><site site="link_c"/></spatial>
  </tendon>
  <actuator>
    <general tendon="a" gainprm="-70"/>
    <general tendon="b" gainprm="-76"/>
    <general tendon="c" gainprm="-66"/>
  </actuator>
</mujoco>
