<fcd-export>
  <timestep time="0">
    <person id="p" x="1" y="2.0"/>
    <vehicle id="v" x="9" y="4"/>
  </timestep>
  <timestep time="1">
    <person id="p" x="2" y="2.5"/>
    <vehicle id="v" x="7" y="4"/>
  </timestep>
  <timestep time="2">
    <person id="p" x="3" y="3.0"/>
    <vehicle id="v" x="5" y="4"/>
  </timestep>
</fcd-export>
