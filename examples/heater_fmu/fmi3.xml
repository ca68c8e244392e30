<?xml version="1.0" encoding="UTF-8"?>
<fmiModelDescription fmiVersion="3.0" modelName="heater" instantiationToken="heater">
  <ModelExchange modelIdentifier="heater"/>
  <CoSimulation modelIdentifier="heater" canHandleVariableCommunicationStepSize="true"/>
  <UnitDefinitions>
    <Unit name="J/K"/><Unit name="W/K"/><Unit name="W"/><Unit name="K"/>
  </UnitDefinitions>
  <DefaultExperiment startTime="0" stopTime="600" stepSize="10" tolerance="1e-9"/>
  <ModelVariables>
    <Float64 name="block.capacity" valueReference="0" causality="parameter" variability="fixed" start="500" unit="J/K" min="10"/>
    <Float64 name="block.conductance" valueReference="1" causality="parameter" variability="fixed" start="1" unit="W/K" min="0.01"/>
    <Float64 name="power" valueReference="2" causality="input" start="0" unit="W" min="0" max="400"/>
    <Float64 name="temperature" valueReference="3" causality="output" initial="exact" start="293.15" unit="K"/>
    <Float64 name="der(temperature)" valueReference="4" derivative="3"/>
    <Float64 name="time" valueReference="5" causality="independent"/>
  </ModelVariables>
  <ModelStructure>
    <Output valueReference="3"/>
    <ContinuousStateDerivative valueReference="4"/>
    <InitialUnknown valueReference="4"/>
  </ModelStructure>
</fmiModelDescription>
