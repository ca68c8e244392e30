<?xml version="1.0" encoding="UTF-8"?>
<fmiModelDescription fmiVersion="2.0" modelName="heater" guid="heater">
  <ModelExchange modelIdentifier="heater"/>
  <CoSimulation modelIdentifier="heater" canHandleVariableCommunicationStepSize="true"/>
  <UnitDefinitions>
    <Unit name="J/K"/><Unit name="W/K"/><Unit name="W"/><Unit name="K"/>
  </UnitDefinitions>
  <DefaultExperiment startTime="0" stopTime="600" stepSize="10" tolerance="1e-9"/>
  <ModelVariables>
    <ScalarVariable name="block.capacity" valueReference="0" causality="parameter" variability="fixed"><Real start="500" unit="J/K" min="10"/></ScalarVariable>
    <ScalarVariable name="block.conductance" valueReference="1" causality="parameter" variability="fixed"><Real start="1" unit="W/K" min="0.01"/></ScalarVariable>
    <ScalarVariable name="power" valueReference="2" causality="input"><Real start="0" unit="W" min="0" max="400"/></ScalarVariable>
    <ScalarVariable name="temperature" valueReference="3" causality="output" initial="exact"><Real start="293.15" unit="K"/></ScalarVariable>
    <ScalarVariable name="der(temperature)" valueReference="4"><Real derivative="4"/></ScalarVariable>
  </ModelVariables>
  <ModelStructure>
    <Outputs><Unknown index="4"/></Outputs>
    <Derivatives><Unknown index="5"/></Derivatives>
    <InitialUnknowns><Unknown index="5"/></InitialUnknowns>
  </ModelStructure>
</fmiModelDescription>
